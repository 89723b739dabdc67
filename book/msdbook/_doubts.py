"""The signs of a bad fit, each with a next step. The thresholds are rules of thumb."""

import numpy as np
from scipy.optimize import OptimizeResult

from .viscoelastic import Record, decades

RAMP = "A ramp that was not recorded can be given as strain=np.clip((t - start) / duration, 0, 1)."


def doubts(
    record: Record, result: OptimizeResult, errors: np.ndarray, clock: np.ndarray
) -> list[str]:
    """Return the reasons not to trust a fit, likeliest first. `clock` has the reader's times."""
    r, (first, last) = result.residuals, decades(record)
    if last - first < 1:  # this would explain every other sign
        return [
            "The readings span less than a decade. Is `start` right? It is the time on the "
            "record's clock at which the loading began. If so, record earlier and later times."
        ]
    inexact = result.noise > 1e-6 * abs(record.y / record.scale).max()  # or it is only rounding
    correlation = r[1:] @ r[:-1] / (r @ r) if inexact else 0
    limits = np.append(np.resize([0.1, 0.5], len(result.x)), [np.inf, *result.moduli[1:] / 2])
    log_times, worst, branches = result.x[1::2], abs(r).argmax(), len(result.x) // 2
    wider = "record earlier and later times"
    simpler = f"Try branches={branches - 1}, or {wider}" if branches > 1 else wider.capitalize()
    signs = [
        (
            correlation > 2.5 / np.sqrt(len(r)),
            f"The residuals form a pattern (correlation {correlation:.2f}). Check `start`, leave "
            f"out any unloading with `end`, and then try branches={branches + 1}.",
        ),
        (
            inexact and abs(r[worst]) > 8 * np.median(abs(r)),
            f"The reading at time {clock[worst]:.12g} is far from the curve. Delete it if it is "
            "a fault of the instrument, but if the noise grows with the stress, give "
            "relative=True.",
        ),
        (
            np.std(r * record.scale) > 0.05 * np.ptp(record.y),
            "The residuals exceed 5% of the data's range. Check the columns, and if the plot "
            "shows mostly noise, repeat the test with a larger strain.",
        ),
        (
            not (errors <= limits).all(),
            f"The data do not determine every parameter. {simpler}.",
        ),
        (
            result.limited or not result.moduli.all(),
            f"A parameter is at the limit of its range. {simpler}. The curve may still serve "
            "within the record.",
        ),
        (
            any((log_times < first) | (log_times > last)),
            f"A relaxation time lies outside the record. {simpler}.",
        ),
        (len(r) < 20, "There are too few readings to judge the residuals. Use 20 or more."),
        (not result.success, "The optimiser did not converge. Give a `guess`."),
    ]
    reasons = [reason for seen, reason in signs if seen]
    if reasons and record.strain is None:
        return _signs_of_another_load(record.y, clock) or reasons
    return reasons


def signs_of_a_step(strain: np.ndarray, clock: np.ndarray) -> list[str]:
    """Return a next step if the load arrived between two readings, at a time that they hide."""
    size = abs(strain) / abs(strain).max()
    k = np.argmax(size > 0.05)
    if not k or size[k] < 0.5:
        return []
    return [
        f"The strain jumps between the times {clock[k - 1]:.12g} and {clock[k]:.12g}. If that was "
        f"a step, `start` must be its very time, such as start={clock[k]}."
    ]


def _signs_of_another_load(y: np.ndarray, clock: np.ndarray) -> list[str]:
    """Return what shows that the strain was not one step. That would explain every other sign."""
    reasons, size = [], np.ptp(y)
    jitter = 10 * np.median(abs(np.diff(y, 2)))  # well above any noise
    smooth = np.median([y[:-2], y[1:-1], y[2:]], axis=0)  # so that one stray reading is no rise
    if smooth.max() - y[0] > max(0.1 * size, jitter):
        reasons.append(
            f"The stress grows until time {clock[y.argmax()]:.12g}, but after a step of strain it "
            f"can only relax. Give the strain too, as for a slow loading or a creep test. {RAMP}"
        )
    drops = -np.diff(y)
    for k in range(3, len(drops)):
        sudden = drops[k] > max(0.1 * size, jitter, 5 * abs(drops[k - 3 : k]).max())
        if sudden and y[k + 1 : k + 4].max() < y[k] - drops[k] / 2:
            reasons.append(
                f"The stress drops suddenly after time {clock[k]:.12g}. If the sample was "
                f"unloaded there, give end={clock[k]}, or give the strain too."
            )
            break
    return reasons
