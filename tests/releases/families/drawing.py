"""Random numbers and spellings for the source of a program."""

import math
import random

FAMILIES = {}  # name: (function, the number of seeds that run by default)


def family(seeds):
    def register(function):
        FAMILIES[function.__name__] = function, seeds
        return function

    return register


def program_of(name, seed):
    return FAMILIES[name][0](Draw(f"{name} {seed}"))


def lines(*parts):
    return "\n".join(filter(None, parts))


def rounded(value, digits=2):
    """Keep a few digits, and write whole numbers as integers."""
    value = float(f"{value:.{digits}g}")
    return int(value) if value.is_integer() and abs(value) < 1e5 else value


class Draw(random.Random):
    def pick(self, *choices):
        return self.choice(choices)

    def chance(self, probability):
        return self.random() < probability

    def maybe(self, value, probability=0.5):
        return value if self.chance(probability) else None

    def between(self, low, high):
        return rounded(self.uniform(low, high))

    def decades(self, low, high):
        return rounded(math.exp(self.uniform(math.log(low), math.log(high))))

    def order(self):
        """An order strictly between 0 and 1."""
        if self.chance(0.1):
            return self.pick(0.01, 0.05, 0.1, 0.99, 0.999)
        return self.pick(0.5, self.between(0.2, 0.95), self.between(0.5, 0.95))

    def call(self, name, leading, **keywords):
        """Spell a call, with the first few `leading` arguments by position. None is left out."""
        by_position, words = self.pick(self.randint(0, len(leading)), len(leading)), []
        for index, (key, value) in enumerate((leading | keywords).items()):
            if value is not None:
                words.append(f"{value}" if len(words) == index < by_position else f"{key}={value}")
        return f"{name}({', '.join(words)})"
