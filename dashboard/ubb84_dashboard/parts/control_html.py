"""The controls as plain HTML. `assets/controls.js` fills them in, and reports what is done to them.

They are the browser's own elements: those can be named and reached by keyboard, are on the screen
before Bokeh has loaded, and cost a repaint nothing.
"""

from collections.abc import Mapping
from html import escape

from ubb84.render.symbols import as_html, axis_text
from ubb84.request.settings import DEVICE_SETTINGS, PLAN_OPTIONS, SETTING_NAMES, TOLERANCES
from ubb84.request.settings_files import MAX_WITH_A_PASS
from ubb84_dashboard.parts.glossary import meanings
from ubb84_dashboard.state.control_table import CONTROLS, Control, exact
from ubb84_dashboard.state.saved_settings import CUSTOM, PRESETS
from ubb84_dashboard.state.unit_fields import ALIASES

MOST_BUTTONS = 3  # more choices make a menu
PRESET_HELP = (
    "Sets every control from a published link or device. Load and Save do the same with a TOML "
    "file of your own, which the commands take as --settings."
)
FIRST = ("kappa", "eta", "p_dark", "trusted_loss", "alpha2", "dark_counts", "flag_bound", "slots")
# A setting stands in the first section that names it. The last takes those with no other place.
_PLACES = {
    "Receiver and fibre": ("visibility", "kappa_bob", "attenuation", "eta_zero", "clock", "gate"),
    "Dead time and afterpulses": ("dead_time", "dead_time_kind", "afterpulse", "detector_memory"),
    "Tolerances": TOLERANCES,
    "Protocol": ("key_basis", "plan_decoys", "shares", "ends", *DEVICE_SETTINGS),
    "Failure probabilities": PLAN_OPTIONS,
    "Details of the proof": SETTING_NAMES,
}


def _sections() -> dict[str, list[str]]:
    placed, sections = set(FIRST), {}
    for title, names in _PLACES.items():
        sections[title] = [name for name in names if name not in placed]
        placed.update(names)
    return sections


SECTIONS = _sections()
SIDEBAR = frozenset(("preset", *FIRST, *(name for names in SECTIONS.values() for name in names)))


def _head(name: str, label: str, help_text: str, unit: str = "", tag: str = "label") -> str:
    owner = f'for="set-{name}"' if tag == "label" else f'id="name-{name}"'
    help_text = " ".join([*meanings(label), help_text])
    small = f" <small>{unit}</small>" if unit else ""
    return (
        f'<span class="head"><{tag} {owner}>{as_html(label)}{small}</{tag}>'
        f'<button type="button" class="help" data-help="{escape(as_html(help_text))}" '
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


def _other_units(name: str) -> str:
    aliases = {key: alias for key, alias in ALIASES.items() if alias.of == name}
    fields = "".join(
        f'<label data-control="{key}"><span>{alias.before}</span>{_text(key)}'
        f"<span>{alias.after}</span></label>"
        for key, alias in aliases.items()
    )
    if name == "alpha2":
        box = '<input type="checkbox" name="follow" autocomplete="off">'
        fields = f"<label>{box} Follow the optimum</label>{fields}"
    return f'<div class="under">{fields}</div>{"".join(map(_error, aliases))}' if fields else ""


def control(name: str) -> str:
    each = CONTROLS[name]
    buttons = 0 < len(each.choices) <= MOST_BUTTONS
    head = _head(name, each.label, each.help, each.unit, "span" if buttons else "label")
    if each.choices:
        body = _buttons(each) if buttons else _menu(name, each.choices)
        return f'<div class="control stacked" data-control="{name}">{head}{body}</div>'
    body = _text(name, each.blank)
    if slider := each.slider:
        low, high = (exact(slider.value(end)) for end in (slider.low, slider.high))
        scale = "log scale" if slider.decades else ""
        if slider.zero:
            scale = f"then {exact(slider.value(slider.low + slider.step))} on a log scale"
        body += (
            f'<input type="range" name="{name}" class="slider-{name}" autocomplete="off" '
            f'min="{slider.low}" max="{slider.high}" step="{slider.step}" '
            f'aria-label="{escape(axis_text(each.label))}"><div class="ends" aria-hidden="true">'
            f"<span>{low}</span><span>{scale}</span><span>{high}</span></div>"
        )
    body += f'{_other_units(name)}<p class="hint" data-hint="{name}" hidden></p>{_error(name)}'
    is_a_list = each.spec is None or each.spec.by_intensity  # it needs the whole width
    kind = "control stacked" if is_a_list else "control"
    return f'<div class="{kind}" data-control="{name}">{head}{body}</div>'


def upload(view: str, slot: str, label: str, most_bytes: int, needs: str = "") -> str:
    """The file goes to the view's `uploaded`, and the name that the view gives it is shown.

    It is sent again after a reload, if the address has the parameter that it `needs`.
    """
    return (
        f'<label class="drop"><span>{escape(label)}</span><b data-file="{view}:{slot}"></b>'
        f'<input type="file" data-upload="{view}:{slot}" data-most="{most_bytes}" '
        f'data-needs="{needs}"></label>'
    )


def sidebar() -> str:
    # A settings file is read once. Were it kept with the tab, it would overwrite the next link.
    file = f'<input type="file" data-upload="settings" data-once data-most="{MAX_WITH_A_PASS}">'
    return "".join(
        [
            '<div class="control stacked" data-control="preset"><div class="files">',
            _head("preset", "Preset", PRESET_HELP),
            f'<label class="pick">Load<span class="unseen"> a settings file</span>{file}</label>'
            '<button type="button" data-action="save" data-name="" data-value="" '
            'aria-label="Save the settings">Save</button></div>',
            _menu("preset", {name: name for name in (*PRESETS, CUSTOM)}),
            '<p id="source"></p></div>',
            *map(control, FIRST),
            *(
                f"<details><summary>{title}</summary>{''.join(map(control, names))}</details>"
                for title, names in SECTIONS.items()
            ),
        ]
    )
