"""A link shows its target, and a title opens its own fold."""

import pytest
from playwright.sync_api import expect

PHONE, DESKTOP = 375, 1280


def expect_shown(target):
    expect(target).to_be_visible()
    expect(target).to_be_in_viewport()


@pytest.mark.parametrize("width", [PHONE, DESKTOP])
def test_a_click_on_a_title_opens_that_solution_alone(visit, width):
    page = visit("book/primer.html", width)
    solutions = page.locator("div.solution")
    for opened, solution in enumerate(solutions.all()[:3], 1):
        expect(solution.locator("> section")).to_be_hidden()
        # This is on the word "Exercise", which the theme makes a link.
        solution.locator("> .admonition-title").click(position={"x": 140, "y": 15})
        expect(solution.locator("> section")).to_be_visible()
        expect(solutions.locator("> section:visible")).to_have_count(opened)
    assert "#" not in page.url
    solution.locator("button.toggle-button").click()
    expect(solution.locator("> section")).to_be_hidden()


def test_a_formula_in_a_title_opens_its_fold(visit):
    page = visit("book/primer.html")
    fold = page.locator("div.solution").first
    title = fold.locator("> .admonition-title")
    title.evaluate(r"e => e.insertAdjacentHTML('afterbegin', '<span class=math>\\(x^2\\)</span>')")
    title.evaluate("title => MathJax.typesetPromise([title])")
    title.locator("mjx-math").first.click(force=True)
    expect(fold.locator("> section")).to_be_visible()


def test_a_link_to_a_folded_equation_opens_the_fold_each_time(visit, article):
    path = "book/relaxation.html"
    folded = {f"#{e['id']}" for e in article(path).select(".dropdown div.math[id]")}
    anchor = next(a["href"] for a in article(path).select("p a") if a["href"] in folded)
    page = visit(path)
    fold = page.locator(f".toggle:has({anchor})")
    for _ in range(2):  # the second click leaves the address as it is
        expect(page.locator(anchor)).to_be_hidden()
        page.locator(f"p a[href='{anchor}']").last.dispatch_event("click")
        expect_shown(page.locator(anchor))
        fold.locator("button.toggle-button").click()


@pytest.mark.parametrize("width", [PHONE, DESKTOP])
def test_a_link_of_the_index_opens_the_fold_on_another_page(visit, article, width):
    links = [a["href"].split("#") for a in article("book/subjects.html").select(".msd-subjects a")]
    path, anchor = next(
        (path, anchor)
        for path, anchor in links
        if article(f"book/{path}").find(id=anchor).find_parent(class_="dropdown")
    )
    page = visit("book/subjects.html", width)
    page.locator(f"article a[href='{path}#{anchor}']").first.click()
    page.wait_for_url(f"**/{path}#{anchor}")
    page.evaluate("msdFitted")
    expect_shown(page.locator(f"#{anchor}"))


@pytest.mark.parametrize("path", ["book/reproduction.html", "book/choosing.html"])
def test_links_reach_the_tables_on_a_phone(visit, path):
    page = visit(path, PHONE)
    links = page.locator("article p a[href^='#tab-']:visible").all()
    assert links
    assert page.locator("table.table.msd-slice").count() > 0
    for link in links:
        page.evaluate("scrollTo({top: 0, behavior: 'instant'})")
        link.dispatch_event("click")
        expect_shown(page.locator(link.get_attribute("href")))


def test_the_contents_drawer_closes_on_the_chosen_section(visit):
    page = visit("book/primer.html", PHONE)
    page.locator("button.secondary-toggle:visible").click()
    link = page.locator("dialog[open] a", has_text="How errors are measured")
    heading = page.locator(f"{link.get_attribute('href')} > h2")
    link.click()
    expect(page.locator("dialog[open]")).to_have_count(0)
    expect_shown(heading)
