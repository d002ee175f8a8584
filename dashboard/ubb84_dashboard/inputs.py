"""The controls as plain HTML. `assets/controls.js` fills them in, and reports what is done to them.

They are the browser's own elements: those can be named and reached by keyboard, are on the screen
before Bokeh has loaded, and cost a repaint nothing.
"""

from collections.abc import Mapping
from html import escape

from ubb84.render.symbols import as_html, axis_text
from ubb84_dashboard.controls import CONTROLS, Control
from ubb84_dashboard.presets import CUSTOM, PRESETS

MOST_BUTTONS = 3  # more choices make a menu
SECTIONS = {
    "Receiver and fibre": (
        *("visibility", "kappa_bob", "key_basis", "intensity_error"),
        *("attenuation", "eta_zero", "clock"),
    ),
    "Finite key and counts": ("epsilon", "epsilon_correct", "afterpulse", "dead_time"),
    "Details of the proof": ("f_ec", "na", "nb", "slack"),
}


def _head(name: str, label: str, help_text: str, unit: str = "", tag: str = "label") -> str:
    owner = f'for="set-{name}"' if tag == "label" else f'id="name-{name}"'
    return (
        f'<span class="head"><{tag} {owner}>{as_html(label)}'
        + f" <small>{unit}</small>" * bool(unit)
        + f'</{tag}><button type="button" class="help" data-help="{escape(as_html(help_text))}" '
        f'aria-label="About {escape(axis_text(label))}" aria-expanded="false">?</button></span>'
    )


def _text(name: str, blank: str = "") -> str:
    return (
        f'<input type="text" id="set-{name}" name="{name}" placeholder="{escape(blank)}" '
        f'aria-describedby="error-{name}" autocomplete="off" spellcheck="false">'
    )


def _error(name: str) -> str:
    return f'<p class="error" id="error-{name}" data-error="{name}" role="alert" hidden></p>'


def _menu(name: str, choices: Mapping[str, str]) -> str:
    options = (
        f'<option value="{escape(v)}">{escape(label)}</option>' for v, label in choices.items()
    )
    return f'<select id="set-{name}" name="{name}" autocomplete="off">{"".join(options)}</select>'


def _buttons(each: Control) -> str:
    options = (
        f'<label><input type="radio" name="{each.name}" value="{value}" autocomplete="off">'
        f"<span>{label}</span></label>"
        for value, label in each.choices.items()
    )
    group = f'role="radiogroup" aria-labelledby="name-{each.name}"'
    return f'<div class="segments" {group}>{"".join(options)}</div>'


def control(name: str, under: str = "") -> str:
    each = CONTROLS[name]
    buttons = 0 < len(each.choices) <= MOST_BUTTONS
    head = _head(name, each.label, each.help, each.unit, "span" if buttons else "label")
    if each.choices:
        body = _buttons(each) if buttons else _menu(name, each.choices)
        return f'<div class="control stacked choice-{name}">{head}{body}</div>'
    body = _text(name, each.blank)
    if slider := each.slider:
        body += (
            f'<input type="range" name="{name}" class="slider-{name}" autocomplete="off" '
            f'min="{slider.low}" max="{slider.high}" step="{slider.step}" '
            f'aria-label="{escape(axis_text(each.label))}">'
        )
    return f'<div class="control field-{name}">{head}{body}{under}{_error(name)}</div>'


def upload(view: str, slot: str, label: str, most_bytes: int) -> str:
    return (
        f'<label class="drop"><span>{escape(label)}</span>'
        f'<input type="file" data-upload="{view}:{slot}" data-most="{most_bytes}"></label>'
    )


def sidebar() -> str:
    loss = "".join(
        f"<label><span>{before}</span>{_text(name)}<span>{unit}</span></label>"
        for name, before, unit in (("loss_db", "Loss", "dB"), ("loss_km", "or", "km"))
    )
    follow = '<input type="checkbox" name="follow" autocomplete="off"> Follow the optimum'
    return "".join(
        [
            '<div class="control stacked">',
            _head("preset", "Preset", "Sets every control from a published link or device."),
            _menu("preset", {name: name for name in (*PRESETS, CUSTOM)}),
            '<p id="source"></p></div>',
            control("kappa"),
            control(
                "eta", f'<div class="under">{loss}</div>{_error("loss_db")}{_error("loss_km")}'
            ),
            control("p_dark"),
            control("trusted_loss"),
            control("alpha2", f'<div class="under"><label>{follow}</label></div>'),
            *map(control, ("dark_counts", "flag_bound", "slots")),
            *(
                f"<details><summary>{title}</summary>{''.join(map(control, names))}</details>"
                for title, names in SECTIONS.items()
            ),
        ]
    )
