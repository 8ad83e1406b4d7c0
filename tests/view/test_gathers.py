import numpy as np
import pytest
import segyio

from bayesvel import InputError, overlay, read_picks

OFFSET = np.arange(-3, 5) * 25
TRACES = np.random.default_rng(0).normal(size=(8, 50)).astype("f4")


def write(path, headers, endian="big", system=1):
    """SEG-Y by segyio; SU is the same without the file's own 3,600 bytes of header."""
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount, spec.endian = 5, np.arange(50) * 4.0, 8, endian
    with segyio.create(str(path), spec) as file:
        file.bin[segyio.BinField.MeasurementSystem] = system
        headers = {"TRACE_SAMPLE_COUNT": 50, "TRACE_SAMPLE_INTERVAL": 4000} | headers
        for k, trace in enumerate(TRACES):
            file.trace[k] = trace
            file.header[k] = {
                segyio.tracefield.keys[name]: int(np.broadcast_to(values, 8)[k])
                for name, values in headers.items()
            }
    if path.suffix == ".su":
        path.write_bytes(path.read_bytes()[3600:])
    return path


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize("name", ["shot.sgy", "shot.su"])
def test_each_format_and_byte_order(tmp_path, name, endian):
    path = write(tmp_path / name, {"offset": OFFSET, "DelayRecordingTime": 100}, endian)
    gather = overlay.read_gather(path, length_unit="m")
    assert np.array_equal(gather.amplitude, TRACES)
    assert gather.offset == pytest.approx(OFFSET)
    assert gather.time[:2] == pytest.approx([0.1, 0.104])


def test_scaled_coordinates_reach_the_picks_and_dead_traces_do_not(tmp_path):
    headers = {"SourceX": 10_050, "GroupX": 10_050 + 100 * OFFSET, "SourceGroupScalar": -100}
    headers["TraceIdentificationCode"] = [1] * 7 + [2]
    gather = overlay.read_gather(write(tmp_path / "a.sgy", headers, system=2))
    with pytest.warns(match="on trace 8"):
        picks = overlay.snap(gather, 0.1, window="60 ms")
    assert picks["receiver_x_ft"].tolist() == pytest.approx(100.5 + OFFSET[:7])
    assert read_picks(picks).length_unit == "ft"


def test_a_radar_profile_from_source_coordinates(tmp_path):
    path = write(tmp_path / "a.sgy", {"SourceX": np.arange(8) * 5, "SourceGroupScalar": -100})
    gather = overlay.read_gather(path, separation="20 cm", sample_interval="0.4 ns")
    assert gather.position == pytest.approx(np.arange(8) * 0.05)
    assert gather.offset == pytest.approx(0.2)
    assert (gather.time_unit, gather.time[1]) == ("ns", pytest.approx(0.4))


def test_one_record_is_chosen_among_several(tmp_path):
    headers = {"FieldRecord": np.repeat([7, 8], 4), "offset": np.tile(OFFSET[4:], 2)}
    path = write(tmp_path / "a.sgy", headers)
    with pytest.raises(InputError, match="several gathers"):
        overlay.read_gather(path)
    assert overlay.read_gather(path, traces={"FieldRecord": 8}).trace.tolist() == [5, 6, 7, 8]


def test_files_that_cannot_be_used(tmp_path):
    whole = write(tmp_path / "bare.sgy", {}).read_bytes()
    (tmp_path / "cut.sgy").write_bytes(whole[:-7])
    (tmp_path / "empty.su").touch()
    write(tmp_path / "unitless.su", {"offset": OFFSET})
    for name, message in {
        "bare.sgy": "no offsets",
        "cut.sgy": "not a whole",
        "empty.su": "not a whole",
        "unitless.su": "length_unit",
        "absent.su": "cannot be read",
    }.items():
        with pytest.raises(InputError, match=message):
            overlay.read_gather(tmp_path / name)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"offset": np.arange(50)}, "transpose"),
        ({"offset": None, "position": OFFSET}, "separation"),
        ({"offset": 5}, "two or more places"),
        ({"offset": [np.nan] * 8}, "finite"),
        ({"sample_interval": 2}, "no unit"),
        ({"sample_interval": None}, "sample_interval"),
        ({"length_unit": "ms"}, "not one of"),
        ({"traces": [9]}, "among 8 traces"),
    ],
)
def test_arrays_that_cannot_be_used(changes, message):
    options = {"offset": OFFSET, "sample_interval": "2 ms", "length_unit": "m"}
    with pytest.raises(InputError, match=message):
        overlay.read_gather(TRACES, **(options | changes))
