import re

import numpy as np
import pytest

from etmpc_ros.errors import InputError
from etmpc_ros.robot.logs.log import (
    MAX_BYTES,
    MAX_ROWS,
    Log,
    load_log,
    log_from_text,
    log_to_text,
    save_log,
)

HEADER = "time,x,y,yaw,fl,fr,rl,rr\n"
ROWS = "0.0,1.5,-2.25,0.001,1,2,3,4\n0.1,1.6,-2.5,-3.125,5,6,7,8.5\n"
CLEAN = HEADER + ROWS
TABLE = [[0, 1.5, -2.25, 0.001, 1, 2, 3, 4], [0.1, 1.6, -2.5, -3.125, 5, 6, 7, 8.5]]


def table(log):
    return np.column_stack([log.time, log.poses, log.wheels])


def each_line(edit):
    return "".join(edit(line) + "\n" for line in CLEAN.splitlines())


FORMS = {
    "clean": CLEAN,
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.strip(),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "excel hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "quoted decimal commas": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN).replace(".", ","),
    "case and units": "Time (s),X [m],Y,YAW,FL (rad/s),FR,RL,RR\n" + ROWS,
    "numpy header": "# " + CLEAN,
    "order": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "extra columns": each_line(lambda line: f',{line},"a note,\non two lines",'),
    "title": "Run 3, lab floor\n\n,,,\n" + CLEAN,
    "empty rows and notes": HEADER + "s,m,m,rad,,,,\n\n,,,,,,,\n# 1 note\n" + ROWS + "2 rows\n",
    "repeated header": HEADER + ROWS.replace("\n", "\n" + HEADER),
    "exponents and minus signs": CLEAN.replace("0.001", "1E-3").replace("-2", "−2"),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_as_people_save_them(tmp_path, form, encoding):
    (tmp_path / "log.csv").write_bytes(FORMS[form].encode(encoding))
    assert table(load_log(tmp_path / "log.csv")).tolist() == TABLE


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#DIV/0!"])
def test_a_missing_value_stays_missing(cell):
    assert np.isnan(log_from_text(CLEAN.replace("0.0,", f"{cell},")).time).tolist() == [True, False]


def test_a_last_row_that_was_cut_off_is_incomplete():
    assert np.isnan(log_from_text(CLEAN + "0.2,1.7,-2.").wheels[-1]).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no header"),
        (ROWS, "no header"),
        (HEADER, "no rows"),
        (CLEAN.replace("yaw", "theta"), "no column yaw"),
        (CLEAN.replace("rr", "rr,X"), "column x twice"),
        (CLEAN.replace("yaw", "yaw (deg)"), "yaw in deg"),
        (HEADER + "ms,m,m,rad,,,,\n" + ROWS, "time in ms"),
        (CLEAN.replace("1.6", "about 1.6"), "line 3 holds 'about 1.6' in column x"),
        (CLEAN.replace(".", ","), "line 2 has 12 cells.*semicolons"),
        (CLEAN.replace("1.6", '"1,600"'), "mixes commas and points"),
        (CLEAN.replace("1.6", '"1.6'), "never ends"),
        (CLEAN.replace(",4", ",").replace(",8.5", ","), "no number in the column rr"),
        (HEADER + "1" * 200_000, "size limit"),
        (HEADER + "\n" * (MAX_ROWS + 1), "size limit"),
    ],
    ids=lambda value: value[:20],
)
def test_what_cannot_be_read_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        log_from_text(text)


def test_a_huge_file_is_refused(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(InputError, match="size limit"):
        load_log(tmp_path / "huge.csv")


def test_saved_logs_come_back_and_are_never_replaced(tmp_path):
    values = np.random.default_rng(0).normal(size=(5000, 8))
    log = Log(values[:, 0], values[:, 1:4], values[:, 4:])
    first, second = save_log(log, tmp_path), save_log(log[:10], tmp_path)
    np.testing.assert_allclose(table(load_log(first)), values, atol=1e-6)
    assert second.read_text() == log_to_text(log[:10])
    assert second.read_text().startswith(HEADER)
