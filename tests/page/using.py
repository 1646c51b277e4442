"""What a person does at the page."""

from playwright.sync_api import expect

TABLET = {"viewport": {"width": 768, "height": 1024}, "has_touch": True}


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def field(page, name):
    return page.locator(f"[name={name}]:visible")


def type_in(place, text):
    """With real keys, over whatever is there."""
    place.press("ControlOrMeta+a")
    place.press("Delete")
    place.press_sequentially(text)
    expect(place).to_have_value(text)


def tab_to(page, target):
    expect(target).to_be_enabled()
    for _ in range(60):
        if target.evaluate("part => part === document.activeElement"):
            return
        page.keyboard.press("Tab")
    raise AssertionError(f"Tab never reaches {target}")


def drawn_end_m(path):
    """Where a path of a drawing ends."""
    x_mm, y_mm = map(float, path.get_attribute("d").replace("M", "L").rpartition("L")[2].split(","))
    return x_mm / 1000, -y_mm / 1000
