"""`trailwalk inspect FILE`: a formula's sizes and weights, and the structure that its clauses have."""

import argparse
import json
import sys

from trailwalk.cli.commands.verify import add_input_options, read_formula
from trailwalk.reading import InputError
from trailwalk.reading.encodings import encode
from trailwalk.reports.outline import outline, sentences
from trailwalk.workers.lib.preprocess.prepared import Params, prepare


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="trailwalk inspect",
        description="Print a formula's sizes and weights, and the choices, orders, integers and sums in it.",
    )
    parser.add_argument("file", metavar="FILE", help="the formula; - is standard input")
    parser.add_argument("--json", action="store_true", help="print the same as a JSON object")
    add_input_options(parser)
    options = parser.parse_args(argv)
    try:
        instance = read_formula(options)
    except InputError as error:
        print(f"trailwalk: {error}", file=sys.stderr)
        return 1
    formula, rows = instance.formula, instance.rows
    if rows is not None:
        formula, rows, _ = encode(formula, rows)
    found = outline(formula, prepare(formula, Params(structure=True), rows).structure)
    print(json.dumps(found, indent=2) if options.json else "\n".join(sentences(found)))
    return 0
