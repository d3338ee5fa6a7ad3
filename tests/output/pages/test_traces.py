import base64
import zlib

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from breathscore.core.model import Signal
from breathscore.output.pages.traces import MISSING_CODE, pack_traces


def unpack(trace):
    raw = zlib.decompress(base64.b64decode(trace["pieces"][0]["packed"]))
    planes = np.frombuffer(raw, np.uint8).reshape(4, -1)
    folded = planes.T.copy().view("<u4").ravel().astype(np.int64)
    codes = np.cumsum((folded >> 1) ^ -(folded & 1)).astype(np.int32)
    return np.where(codes == MISSING_CODE, np.nan, codes * trace["step"])


@given(st.lists(st.floats(width=32), max_size=50))
def test_any_samples_come_back_within_half_a_step(values):
    samples = np.array([0.0, *values])
    (trace,) = pack_traces([Signal(samples, 1)])
    samples[np.isinf(samples)] = np.nan
    np.testing.assert_allclose(unpack(trace), samples, atol=trace["step"] / 2)


def test_a_cpap_machines_flow_comes_back_exactly():
    flow = np.round(350 * np.sin(np.arange(5000) / 16)) * 0.002
    (trace,) = pack_traces([Signal(flow, 25)])
    np.testing.assert_allclose(unpack(trace), flow, atol=1e-12)


def test_one_huge_artefact_costs_the_rest_no_detail():
    samples = np.sin(np.arange(5000) / 16)
    samples[7] = 1e5
    (trace,) = pack_traces([Signal(samples, 25)])
    np.testing.assert_allclose(unpack(trace), samples, atol=0.001)


def test_the_usual_swing_leaves_out_drift():
    time = np.arange(0, 30000, 0.1)
    (trace,) = pack_traces([Signal(np.sin(time) + time / 1000, 10)])
    assert 2 < trace["swing"] < 2.05


def test_a_hypnograms_unit_names_its_levels():
    (trace,) = pack_traces([Signal(np.ones(3), 1, "Stage", "0 N3, 1 W")])
    assert (trace["unit"], trace["levels"]) == ("", {"0": "N3", "1": "W"})


def test_pieces_join_by_label_and_empty_traces_go():
    traces = pack_traces([
        Signal(np.ones(3), 1, "Flow", start_s=9),
        Signal(np.full(3, np.nan), 1, "SpO2"),
        Signal(np.ones(3), 1, "Flow"),
    ])
    assert [trace["label"] for trace in traces] == ["Flow"]
    assert [piece["start"] for piece in traces[0]["pieces"]] == [0, 9]
