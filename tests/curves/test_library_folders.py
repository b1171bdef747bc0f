import functools
import hashlib
import http.server
import threading

import numpy as np
import pytest

from ng_ofs import InputError, Notice
from ng_ofs.curves import sron
from ng_ofs.curves.library import read_library
from ng_ofs.physics.grid import Grid
from ng_ofs.settings import Data


def read(source, **data):
    return read_library(source, Grid(), Data(**data))[0]


def ramp(nm):
    return (nm - 1600) / 100


def lines(x, y, delimiter=","):
    return "".join(f"{a:.10g}{delimiter}{b:.10g}\n" for a, b in zip(x, y, strict=True))


def test_vendor_files_each_on_their_own_grid(tmp_path):
    even, uneven = np.arange(1610, 1690, 0.7), 1615 + 70 * np.linspace(0, 1, 150) ** 1.3
    files = {
        "f1.csv": lines(even, ramp(even)),
        "f2.txt": "Integration Time (sec): 0.1\nNumber of Pixels: 150\n>>>>>Begin Spectral Data<<<<<\n"
        + lines(uneven, ramp(uneven), "\t")
        + ">>>>>End Spectral Data<<<<<\n",
        "f3.CSV": "Probe;7\nWellenlänge (µm);T (%)\n"
        + lines(even[::-1] / 1e3, 100 * ramp(even[::-1]), ";").replace(".", ","),
        "f10.dat": "# wavenumber OD\n" + lines(1e7 / even, -np.log10(ramp(even)), "  "),
        "f11.csv": "Sample 11,\nWavelength (nm),%T,\n" + lines(even, 100 * ramp(even)) + "\nScan rate,600\n",
        "README.txt": "Five ramps.",
        "photo.png": "",
    }
    for name, content in files.items():
        (tmp_path / name).write_text(content, encoding="utf-16" if name == "f2.txt" else "utf-8")
    with pytest.warns(Notice, match="not read as curves: photo.png, README.txt"):
        library = read(tmp_path)
    assert library.labels == ("f1", "f2", "f3", "f10", "f11")
    assert library.transmission == pytest.approx(np.tile(ramp(Grid().wavelength_nm), (5, 1)))
    assert "not a curve file" in dict(library.dropped)[str(tmp_path / "photo.png")]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("b.csv", "1640,0.5\n1680,0.5\n", r"b.csv.*does not cover"),
        ("b.csv", "1600,0.5\n1640,\n1680,0.5\n", r"b.csv, row 2, column 2"),
        ("b.csv", "1600,5,0,5\n1680,5,0,5\n", r"b.csv has 4 columns"),
        ("b.csv", "1600,50\n1680,60\n", r"a.csv stays below.*b.csv is in per cent"),
        ("b.csv", "wavelength,T\nn/a,0.5\n1600,0.5\n1680,0.5\n", r"b.csv, row 2, column 1"),
        ("b.txt", "no numbers", r"b.txt holds no table"),
        ("a.txt", "1600,0.5\n1680,0.5\n", "'a' is repeated"),
    ],
)
def test_no_file_is_dropped_silently(tmp_path, name, content, message):
    (tmp_path / "a.csv").write_text("1600,0.5\n1680,0.6\n")
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message):
        read(tmp_path)


@pytest.fixture
def sron_like(tmp_path):
    """Six files in SRON's format. Each has a usable row whose level tells the file, and two to be dropped."""
    folder, samples = tmp_path / "served", np.arange(301)
    folder.mkdir()
    for number, name in enumerate(sron.FILES, 1):
        rows = {
            "wavelength": (1625 + 0.2 * samples) * 1e-9,
            "(600|160), diverged": number / 10 + samples / 3000,
            "(600|200), OK": np.where(samples == 300, 1.2, 0.5),
            "(600|240), OK": 0.5 + 0.1 * np.cos(2 * np.pi * 21 * samples / 225),
        }
        (folder / name).write_text("".join(f"{lead}, {', '.join(map(str, values))}\n" for lead, values in rows.items()))
    return folder


def test_sron_steps(sron_like):
    library = read(sron_like)
    assert library.labels[1:3] == ("cross 600/160", "cross-hw 600/160")
    assert library.transmission == pytest.approx(np.arange(1, 7)[:, None] / 10 + np.arange(225) / 3000)
    assert len(library.dropped) == 12
    last = sron_like / list(sron.FILES)[-1]
    last.write_text(last.read_text()[:-900])
    with pytest.raises(InputError, match=r"square-bcc.*row 4"):
        read(sron_like)
    last.unlink()
    with pytest.raises(InputError, match="lacks FilterLibrary_square-bcc"):
        read(sron_like)


@pytest.fixture
def serve(monkeypatch, tmp_path):
    """Starts a server of a folder on loopback, and points the download at it."""
    servers = []

    def start(folder):
        server = http.server.HTTPServer(
            ("127.0.0.1", 0), functools.partial(http.server.SimpleHTTPRequestHandler, directory=folder)
        )
        threading.Thread(target=server.serve_forever, daemon=True).start()
        servers.append(server)
        monkeypatch.setenv("NG_OFS_SRON_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("NG_OFS_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        return server

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


def test_download_checks_caches_and_explains(sron_like, serve, monkeypatch, tmp_path):
    server = serve(sron_like)
    with pytest.raises(InputError, match="SHA-256"):
        read("sron")
    assert not list((tmp_path / "cache").rglob("*.txt"))
    monkeypatch.setattr(
        sron, "FILES", {name: hashlib.sha256((sron_like / name).read_bytes()).hexdigest() for name in sron.FILES}
    )
    assert len(read("sron")) == 6
    server.shutdown()
    server.server_close()
    assert len(read("sron")) == 6
    next((tmp_path / "cache").rglob("*.txt")).unlink()
    with pytest.raises(InputError, match=r"by hand.*github.com"):
        read("sron")


def test_the_pinned_checksums_are_those_of_the_real_files(reference, serve):
    serve(reference / "sron-filters")
    assert len(read("sron")) == 4374


def test_the_cache_may_start_with_a_tilde(sron_like, serve, monkeypatch, tmp_path):
    serve(sron_like)
    digests = {name: hashlib.sha256((sron_like / name).read_bytes()).hexdigest() for name in sron.FILES}
    monkeypatch.setattr(sron, "FILES", digests)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("NG_OFS_CACHE", "~/elsewhere")
    assert len(read("sron")) == 6
    assert len(list((tmp_path / "elsewhere" / "sron").iterdir())) == 6


def test_too_many_bins_for_the_filters_are_refused_by_every_reader(sron_like, tmp_path, monkeypatch):
    (tmp_path / "a.csv").write_text("1600,0.5\n1680,0.6\n")
    monkeypatch.setattr("ng_ofs.tables.text.MAX_VALUES", 50_000)
    for source in (sron_like, "builtin", tmp_path, tmp_path / "a.csv", ([1600, 1680], [[0.5, 0.6]])):
        with pytest.raises(InputError, match=r"on the grid.*the limit is 50,000"):
            read_library(source, Grid(bins=90_000), Data())


@pytest.mark.parametrize("name", ["bench.log", "bench.txt", "f1.csv.backup", "f1.csv.2", "f1 - Copy.csv", "run.out"])
def test_logs_and_backups_are_no_filters(tmp_path, name):
    nm = np.arange(1600, 1700)
    for stem in ("f1", "f2"):
        (tmp_path / f"{stem}.csv").write_text("nm,T\n" + lines(nm, ramp(nm)))
    log = "elapsed_s,lamp_drift\n" + lines(range(120, 3720, 60), [0.99] * 60)
    (tmp_path / name).write_text("nm,T\n" + lines(nm, ramp(nm) / 2) if name.startswith("f1") else log)
    with pytest.warns(Notice, match=f"not read as curves: {name}"):
        assert read(tmp_path).labels == ("f1", "f2")
