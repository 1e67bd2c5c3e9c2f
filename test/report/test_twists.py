from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from support.runs import assisted, moving, record, resting

from etmpc_ros.report import timeline, twists
from etmpc_ros.report.charts import Charts
from etmpc_ros.report.floor import Floor
from etmpc_ros.report.headlines import filter_headlines, headlines
from etmpc_ros.robot.run_log import read_run, writer

#: Two seconds each: free, halved, held at rest, and free again.
SHARES = np.repeat([0.0, 0.5, 1.0, 0.0], 4)


@pytest.fixture
def pushed(tmp_path):
    cycles = [assisted(k / 2, share, (0.3, 0.4, 1.0)) for k, share in enumerate(SHARES)]
    return read_run(record(tmp_path, [*cycles, resting(8.0)]))


def rows(run):
    return [(each.cycle, each.kind, each.text) for each in timeline.events(run)]


def shown(figures):
    return {each.label: (each.value, each.note) for each in figures}


def test_the_headlines_of_a_run_with_only_twists(pushed):
    assert shown(filter_headlines(pushed)) == {
        "Driven by twist": ("8 s", "2 s of it held at rest"),
        "Filter stepped in": ("50 %", "of that time; once"),
        "Let through": ("62 %", "of the wanted motion"),
    }
    others = shown(headlines(pushed))
    assert "Goals reached" not in others
    assert (others["Stops"][0], others["Certified"][1]) == ("0", "16 cycles, 0 fell back")


def test_a_run_with_only_goals_says_nothing_of_the_filter(tmp_path):
    run = read_run(record(tmp_path, [moving(0.0), moving(0.1), resting(0.2)]))
    assert filter_headlines(run) == twists.spells(run) == twists.interventions(run) == []


def test_a_fast_twist_counts_for_more_and_one_slight_intervention_is_not_rounded_away(tmp_path):
    cycles = [assisted(0.0, 0.5, (0.3, 0, 0)), assisted(1.0, 0.0, (0, 0.1, 0)), resting(2.0)]
    assert twists.let_through(read_run(record(tmp_path, cycles))) == pytest.approx(0.25 / 0.4)
    cycles = [assisted(k / 10, 0.1 * (k == 9)) for k in range(300)]
    figures = filter_headlines(read_run(record(tmp_path, cycles)))
    assert [each.value for each in figures[1:]] == ["< 1 %", "> 99 %"]


def test_a_hold_counts_in_full_although_the_log_drops_its_cycles(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "MAX_HELD", 3)
    run = read_run(record(tmp_path, [*(assisted(k, 1.0) for k in range(50)), resting(50.0)]))
    assert (len(run), filter_headlines(run)[0].note) == (4, "50 s of it held at rest")


def test_a_trace_is_no_intervention_and_creeping_counts_as_rest_but_braking_does_not(tmp_path):
    cycles = [assisted(0, 0.04), assisted(1, 0.99), assisted(2, 0.99, wheels=np.full(4, 0.1))]
    run = read_run(record(tmp_path, cycles))
    assert twists.stepped_in(run).tolist() == [False, True, True]
    assert twists.held(run).tolist() == [False, False, True]


def test_an_intervention_is_one_row_and_a_hold_is_no_stop(pushed):
    text = "for 4.0 s: held back up to 100 % of the wanted twist, since a wall is near; at rest"
    assert rows(pushed) == [
        (0, "assisted", "by twist for 8.0 s; the filter stepped in once"),
        (4, "filter", f"{text} for 2.0 s"),
        (16, "idle", ""),
    ]


def test_taps_on_a_keyboard_are_one_row_until_a_fault_or_a_long_pause(tmp_path):
    taps = [cycle for k in range(3) for cycle in (assisted(2.0 * k), resting(2.0 * k + 0.5))]
    later = [resting(6.0, "stopped", reason="NaN"), assisted(7.0), resting(8.0), assisted(99.0)]
    found = rows(read_run(record(tmp_path, taps + later)))
    assert found[0][2] == "by twist for 1.5 s; the filter let all of it through"
    kinds = ["assisted", "idle", "stopped", "assisted", "idle", "assisted"]
    assert [row[:2] for row in found] == list(zip([0, 5, 6, 7, 8, 9], kinds, strict=True))


def test_of_many_interventions_the_largest_are_listed(tmp_path):
    cycles = [assisted(k, (0.1 + 0.005 * k) * (k % 3 == 1)) for k in range(90)]
    found = rows(read_run(record(tmp_path, cycles)))
    assert found[0][2].endswith("stepped in 30 times")
    assert [row[0] for row in found[1:]] == list(range(1, 90, 3))[-twists.MAX_LISTED :]


def test_a_loss_of_the_guarantee_under_a_twist_is_listed(tmp_path):
    lost = [assisted(k, certified=False, reason=f"uncertified: pushed {k}") for k in (1, 2)]
    run = read_run(record(tmp_path, [assisted(0), *lost, assisted(3)]))
    assert rows(run)[1:] == [
        (1, "event", "uncertified: pushed 1"),
        (3, "assisted", "certified again"),
    ]
    assert shown(headlines(run))["Certified"][0] == "50 %"


def test_a_twist_ends_a_goal_and_a_goal_follows_the_twist(tmp_path):
    cycles = [moving(0.0), assisted(1.0, event="took over"), moving(2.0), resting(3.0, "arrived")]
    run = read_run(record(tmp_path, cycles))
    kinds = ["moving", "event", "assisted", "moving", "arrived"]
    assert [row[1] for row in rows(run)] == kinds
    assert shown(headlines(run))["Goals reached"] == ("1", "1 ended by a twist")


def test_braking_after_a_twist_belongs_to_the_drive(tmp_path):
    braking = replace(moving(1.0, pose=np.array([1.7, 0, 0])), state="idle")
    run = read_run(record(tmp_path, [assisted(0.0), braking, resting(2.0)]))
    assert timeline.driven(run).tolist() == [True, True, False]
    assert shown(headlines(run))["Least clearance"][0] == "6.0 cm"


def test_the_charts_set_the_allowed_twist_against_the_wanted_one(pushed):
    charts, (speed, turn, share, band) = Charts(pushed), Figure().subplots(4)
    charts.twist_speed(speed)
    charts.twist_turn(turn)
    charts.intervention(share)
    charts.activity(band)
    for axes, size in ((speed, 0.5), (turn, 1.0)):
        wanted, allowed = (line.get_ydata()[:-1:2] for line in axes.lines)
        assert (wanted, allowed) == (pytest.approx([size] * 16), pytest.approx(size * (1 - SHARES)))
    assert share.lines[0].get_ydata()[:-1:2] == pytest.approx(100 * SHARES)

    def spans(axes, label):
        (shades,) = (each for each in axes.collections if each.get_label() == label)
        return [path.vertices[:2, 0].tolist() for path in shades.get_paths()]

    assert spans(speed, "filter stepped in") == spans(band, "filter stepped in") == [[2, 6]]
    assert (spans(band, "by twist"), spans(band, "held at rest")) == ([[0, 8]], [[4, 6]])


def test_the_floor_shows_where_the_filter_stepped_in_and_by_how_much(pushed):
    axes = Figure().subplots()
    Floor(pushed).draw(axes)
    drawn = {each.get_label(): each for each in (*axes.lines, *axes.collections)}
    assert not {"held back ≤ 30 %", "stop"} & set(drawn)
    assert sorted(drawn["held back ≤ 70 %"].get_xdata()) == sorted(pushed.pose[4:8, 0])
    assert drawn["held back > 70 %"].get_xydata().tolist() == [[1, 0]]
    assert drawn["wanted twist"].get_segments()[0].tolist() == [[1, 0], [1.3, 0.4]]
