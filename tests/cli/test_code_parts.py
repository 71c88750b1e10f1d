"""The code commands on files that hold more than one matrix."""

import json

import pytest

from ifphy import codes


@pytest.mark.parametrize(
    "command", ["info", "threshold", "floor --ebn0-db 4", "convert out.json --puncture 1"]
)
def test_a_command_for_one_linear_code_names_the_parts(command, cli):
    codes.save(codes.multilevel(48, rates=[0.5, 1]), "levels.json")
    name, *rest = command.split()
    result = cli("code", name, "levels.json", *rest)
    assert result.exit_code == 2 and "variable to one of 'levels[0]', 'levels[1]'" in result.output


def test_a_level_is_converted_and_a_lattice_counts_as_its_code(cli):
    code = codes.multilevel(48, rates=[0.5, 1])
    codes.save(code, "levels.json")
    assert cli("code", "convert", "levels.json", "0.json", "--variable", "levels[0]").exit_code == 0
    assert codes.load("0.json").identity() == code.levels[0].identity()
    codes.save(codes.ConstructionA(codes.LinearCode([[1, 1, 1]])), "lattice.json")
    assert json.loads(cli("code", "info", "lattice.json", "--json").stdout)["distance"] == 2
