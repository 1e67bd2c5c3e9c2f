import pytest

from etmpc_ros.errors import InputError
from etmpc_ros.parameters.blocks import values_for


def values(tmp_path, text):
    (tmp_path / "lab.yaml").write_text(text)
    return values_for("controller", tmp_path / "lab.yaml")


@pytest.mark.parametrize(
    "block",
    [
        "controller: {ros__parameters: {horizon: 9}}",
        "/**/controller: {ros__parameters: {horizon: 9}}",
        "robot1: {controller: {ros__parameters: {horizon: 9}}}",
        "/robot1/**: {ros__parameters: {horizon: 9}}",
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_a_nodes_own_block_beats_the_wildcard_and_other_nodes_do_not_count(tmp_path, block, order):
    others = "/**: {ros__parameters: {horizon: 5, learn: no}}\ndrive: {ros__parameters: {a: 1}}"
    text = "\n".join([block, others][::order])
    assert values(tmp_path, text) == {"horizon": 9, "learn": False}


def test_two_robots_that_differ_are_refused(tmp_path):
    text = "\n".join(f"/r{k}/controller: {{ros__parameters: {{horizon: {k}}}}}" for k in (2, 3))
    with pytest.raises(InputError, match=r"horizon .* /r2/controller .* /r3/controller"):
        values(tmp_path, text)
