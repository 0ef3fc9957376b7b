"""An evaluation as tables for the terminal."""

from collections.abc import Mapping
from typing import Any

from bearingwatch.cli.views.channels import print_table, printable
from bearingwatch.learning.tables import (
    alarm_summary,
    decision_rows,
    decision_summary,
    entry_rows,
    indicator_rows,
    life_rows,
    method_rows,
    paper_rows,
)


def print_evaluation(figures: Mapping[str, Any]) -> None:
    print_table(life_rows(figures))
    for name, group in {figures["model"]: figures, **figures["other_models"]}.items():
        left_out = f", leaving out each {figures['left_out']}" if figures["left_out"] else ""
        print(f"\nModel: {printable(name)}{left_out}\n{alarm_summary(group)}")
        for rows in (method_rows(group), paper_rows(group), indicator_rows(group)):
            if rows[1:]:
                print()
                print_table(rows)
        if group["decision"]["policies"]:
            print(f"\n{decision_summary(group)}")
            print_table(decision_rows(group))
    if figures["entries"]:
        print("\nfused, with the general model, as a plant would meet each life")
        print_table(entry_rows(figures))
    for note in figures["notes"]:
        print(f"\n{note}")
