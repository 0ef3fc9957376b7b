"""The manual's generated parts. Run this module to rewrite them."""

import re
import subprocess
from pathlib import Path

from typer.main import get_command

from bearingwatch.cli import app
from bearingwatch.monitoring.evidence import Level
from bearingwatch.monitoring.states import spell_of
from bearingwatch.prognosis.durations import duration_in_words

DOCS = Path(__file__).parents[2] / "docs"


def commands():
    lines = []
    first_with = {}
    for name, command in get_command(app).commands.items():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        usage = " ".join(
            [name, *(p.name.upper() if p.required else f"[{p.name.upper()}]" for p in arguments)]
        )
        rows = []
        shared = {}
        for p in command.params:
            label = (
                p.name.upper()
                if p in arguments
                else " ".join(filter(None, [max(p.opts, key=len), p.metavar]))
            )
            owner = first_with.setdefault((label, p.help), name)
            if owner == "replay" != name and p not in arguments:
                shared[f"`{label.split()[0]}`"] = None
            else:
                meaning = (p.help or "").replace("|", "\\|")
                rows.append(f"| `{label.replace('|', ' or ')}` | {meaning} |")
        lines += [f"## {name}", "", f"    bearingwatch {usage}", "", " ".join(command.help.split()), ""]
        lines += ["| | |", "|---|---|", *rows, ""] if rows else []
        lines += [f"As for `replay`: {', '.join(shared)}.", ""] if shared else []
    return "\n".join(lines)


def state_diagram():
    lines = ["```mermaid", "stateDiagram-v2", "    [*] --> learning", "    learning --> healthy"]
    for level in Level:
        lines += [f"    {level.state} --> {worse.state}" for worse in Level if worse > level]
        if level:
            spell = spell_of("bearing", level)
            time = f" and {duration_in_words(spell.running_s)}" if spell.running_s else ""
            lines.append(f"    {level.state} --> healthy: {spell.weight} quiet readings{time}")
    return "\n".join([*lines, "```", ""])


GENERATED = {"reference/commands.md": commands, "reference/states.md": state_diagram}


def run_openssl(page, folder, **names):
    """The page's commands, with these names in place of its examples'."""
    text = (DOCS / page).read_text().replace("\\\n", "")
    for command in re.findall(r"^    (openssl .*)", text, re.M):
        for example, name in names.items():
            command = re.sub(rf"\b{example}(\.example\.com)?(?=[ ,])", name, command)
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)


def current(page):
    text = (DOCS / page).read_text()
    return re.sub(r"(?s)(?<=<!-- generated -->\n).*(?=<!-- end -->)", lambda _: GENERATED[page](), text)


if __name__ == "__main__":
    for page in GENERATED:
        (DOCS / page).write_text(current(page))
