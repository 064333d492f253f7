"""FCS files, written here byte by byte from the standard."""

import flowio
import numpy as np
import pytest

import modetest_jax as mt

pytestmark = pytest.mark.quick

EVENTS = np.random.default_rng(0).integers(1, 1000, (30, 2))


def fcs(data, keywords=None, shift=(0, 0), in_header=True, raw="", following=b""):
    """Two channels of floats unless `keywords` differ. `shift` moves the stated offsets."""
    usual = {"$PAR": 2, "$TOT": 30, "$MODE": "L", "$DATATYPE": "F", "$BYTEORD": "1,2,3,4"}
    for n, name in (1, "A"), (2, "B"):
        usual |= {f"$P{n}N": name, f"$P{n}B": 32, f"$P{n}R": 1024, f"$P{n}E": "0,0"}

    def text(start, end, step):
        offsets = {"$BEGINDATA": f"{start:08}", "$ENDDATA": f"{end:08}", "$NEXTDATA": f"{step:08}"}
        pairs = (usual | offsets | (keywords or {})).items()
        return ("/" + raw + "".join(f"{k}/{v}/" for k, v in pairs if v is not None)).encode()

    first = 58 + len(text(0, 0, 0))
    start, end = first + shift[0], first + len(data) - 1 + shift[1]
    offsets = f"{start:8}{end:8}" if in_header else " " * 16
    header = f"FCS3.2    {58:8}{first - 1:8}{offsets}{0:8}{0:8}".encode()
    return header + text(start, end, (first + len(data)) * bool(following)) + data + following


def packed(*types):
    return np.rec.fromarrays(EVENTS.T, formats=",".join(types)).tobytes()


FLOATS = packed("<f4", "<f4")
THREE_BYTES = EVENTS.astype(">u4")[..., None].view(np.uint8)[..., 1:].tobytes()
WORDS_SWAPPED = EVENTS.astype("<f4")[..., None].view(np.uint8)[..., [2, 3, 0, 1]].tobytes()
INTEGERS = {"$DATATYPE": "I", "$BYTEORD": "4,3,2,1"}
SAME = {
    "plain": fcs(FLOATS),
    "a type for each": fcs(
        packed("<u2", "<f8"), {"$P1DATATYPE": "I", "$P1B": 16, "$P2DATATYPE": "D", "$P2B": 64}
    ),
    "24 bits": fcs(THREE_BYTES, INTEGERS | {"$P1B": 24, "$P2B": 24}),
    "flag bits": fcs((EVENTS + 2**14).astype(">u2").tobytes(), INTEGERS | {"$P1B": 16, "$P2B": 16}),
    "swapped words": fcs(WORDS_SWAPPED, {"$BYTEORD": "3,4,1,2"}),
    "gain": fcs((EVENTS * [1, 4]).astype("<f4").tobytes(), {"$P2G": 4}),
    "empty values": fcs(FLOATS, raw="$P1S//note//$P2S//"),
    "doubled marks": fcs(FLOATS, raw="A//B/x//y///$FIL///home//me/"),
    "an end too far": fcs(FLOATS, shift=(0, 1)),
    "an end too near": fcs(FLOATS, shift=(0, -1)),
    "a start too early": fcs(FLOATS, shift=(-1, 0)),
    "offsets in the keywords alone": fcs(FLOATS, in_header=False),
    "no count": fcs(FLOATS, {"$TOT": None}),
}


def read(content, tmp_path, **options):
    (tmp_path / "a.fcs").write_bytes(content)
    return mt.read_fcs(tmp_path / "a.fcs", **options)


@pytest.mark.parametrize("kind", SAME)
def test_each_way_of_storing_gives_the_same_events(kind, tmp_path):
    channels = read(SAME[kind], tmp_path)
    assert {name: own.tolist() for name, own in channels.items()} == {
        "A": EVENTS[:, 0].tolist(),
        "B": EVENTS[:, 1].tolist(),
    }


def test_an_amplifier_is_undone_as_flowio_does_and_an_empty_value_does_not_hide_it(tmp_path):
    content, keywords = packed(">u4", ">u4"), INTEGERS | {"$P2E": "4,0"}
    values = read(fcs(content, keywords), tmp_path)["B"]
    assert values == pytest.approx(flowio.FlowData(tmp_path / "a.fcs").as_array()[:, 1])
    assert values == pytest.approx(10 ** (EVENTS[:, 1] / 256))
    hidden = fcs(content, INTEGERS | {"$P2E": None}, raw="$P2S//$P2E/4,0/")
    assert read(hidden, tmp_path)["B"].tolist() == values.tolist()
    with pytest.raises(ValueError, match="FlowIO misreads"):
        mt.locate_modes(flowio.FlowData(tmp_path / "a.fcs"))


@pytest.mark.parametrize(
    ("keywords", "is_time"),
    [
        ({"$P1N": "HDR-T"}, True),
        ({"$P1N": "TIME (s)"}, True),
        ({"$P1TYPE": "Time"}, True),
        ({"$P1S": "Timer-Blue"}, False),
    ],
)
def test_time_is_left_out_by_any_usual_name(keywords, is_time, tmp_path):
    assert len(read(fcs(FLOATS, keywords), tmp_path)) == 2 - is_time


def test_a_screen_leaves_out_a_clock_of_any_name(cli):
    events = np.column_stack([np.sort(EVENTS[:, 0]), EVENTS[:, 1]]).astype("<f4")
    assert [row["name"] for row in cli(fcs(events.tobytes()), command="screen")] == ["B"]


def test_one_of_several_data_sets_is_read_and_named(tmp_path, cli):
    content = fcs(FLOATS, following=fcs(FLOATS, {"$P1N": "C"}))
    with pytest.warns(mt.ModeTestWarning, match="first of 2 data sets"):
        assert list(read(content, tmp_path)) == ["A", "B"]
    assert list(read(content, tmp_path, data_set=2)) == ["C", "B"]
    assert "data set 2 of 2" in str(cli(content, "--sheet", "2", "--column", "C")["notes"])
    assert "data sets 1 to 2" in cli(content, "--sheet", "3")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (fcs(FLOATS)[:40], "cut short"),
        (fcs(FLOATS)[:100], "cut short"),
        (fcs(FLOATS)[:-9], "cut short"),
        (b"junk", "does not start with FCS"),
        (fcs(FLOATS, {"$TOT": 20}), "counts 20 events"),
        (fcs(FLOATS, {"$MODE": "U"}), "histograms"),
        (fcs(FLOATS, {"$DATATYPE": "A"}), "not I, F or D"),
        (fcs(FLOATS, INTEGERS | {"$P1B": 10}), "10 bits"),
        (fcs(FLOATS, {"$BYTEORD": None}), "byte order"),
        (fcs(FLOATS, {"$P2B": None}), "P2B is missing"),
    ],
    ids=range(10),
)
def test_a_refusal_names_its_cause(content, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        read(content, tmp_path)
