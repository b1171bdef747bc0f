import pytest

from ng_ofs.errors import InputError, Notice
from ng_ofs.study.recipes import read_recipe

YAML = """\
REFERENCES: "A <i>made-up</i> film"
DATA:
  - type: tabulated nk
    data: |
        1.5 3.5 0.02
        1.8 3.2 0.0
"""
FORMULA = "DATA:\n  - type: formula 5\n    wavelength_range: 1 2\n    coefficients: 3.35\n"


@pytest.fixture
def material(tmp_path):
    def material(text, name="film.csv", encoding="utf-8", written=None):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text, encoding=encoding)
        (tmp_path / "r.toml").write_text(f'format = 1\nsubstrate = "{written or name}"\nlayers = []')
        return read_recipe(tmp_path / "r.toml").families[0].substrate

    return material


@pytest.mark.parametrize(
    "text",
    [
        "wavelength_nm,n,k\n1500,3.5,0.02\n1800,3.2,0\n",
        "Run 7, 2 July\n\nk;Wavelength (µm);n\n0;1,8;3,2\n0,02;1,5;3,5\n",
        "# wavelength (nm)  n  k\n1500  3.5  0.02\n# a remark\n1800  3.2  0\nEnd\n",
        "Wavelength\tRefractive index\tExtinction coefficient\nÅ\t-\t-\n15000\t3.5\t0.02\n18000\t3.2\t0\n",
        "Wavelength (m),n,k\n1.5e-6,3.5,0.02\n1.65e-6,3.35,\n1.8e-6,3.2,0\n",
        "Energy (eV),n,k\n0.826561,3.5,0.02\n0.688801,3.2,0\n",
        "wavenumber (cm-1),n,k\n6666.667,3.5,0.02\n5555.556,3.2,0\n",
        "wl,n\n1.5,3.5\n1.8,3.2\n\nwl,k\n1.6,0.015\n1.7,0.005\n",
        "1500 3.5 0.02\n1800 3.2 0\n",
        "Opt. Const. of a-Si vs. nm\nWavelength (nm)\tn, a-Si\tk, a-Si\n1500\t3.5\t0.02\n1800\t3.2\t0\n",
        "\ufeffWavelength (A);n;k\r\n15000;3,5;0,02\r\n18000;3,2;0\r\n",
        "a-Si\neV\nNK\n0.826561 3.5 0.02\n0.688801 3.2 0\n",
        "a-Si, measured in 2 runs\nThe wavelengths in Angstroms\n15000 3.5 0.02\n18000 3.2 0\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_tables(text, encoding, material):
    assert material(text, encoding=encoding).index(1650) == pytest.approx(3.35 + 0.01j, abs=1e-5)


def test_a_guessed_unit_gets_a_note(material):
    with pytest.warns(Notice, match="taken to be in µm"):
        assert material("1.5,2\n1.8,2\n").range_nm == (1500, 1800)


@pytest.mark.parametrize(
    ("name", "text"),
    [("a.csv", "nm,n,k\n1500,3.5,0.02\n1800,3.2,-0.003\n"), ("a.yml", YAML.replace("0.0\n", "-0.003\n"))],
)
def test_noise_below_a_k_of_0_is_dropped_with_a_note(name, text, material):
    with pytest.warns(Notice, match="k is -0.003 at 1800 nm"):
        assert material(text, name).index([1650, 1800]) == pytest.approx([3.35 + 0.01j, 3.2])


def test_a_page_with_a_table_and_its_fit_gives_the_table(material):
    both = YAML + FORMULA.removeprefix("DATA:\n")
    assert material(both, "film.yml").index(1500) == pytest.approx(3.5 + 0.02j)


def test_an_empty_column_of_k_gets_a_note(material):
    with pytest.warns(Notice, match="taken not to absorb"):
        assert material("nm,n,k\n1500,2,\n1800,2,\n").index(1650) == 2


def test_a_windows_path(material):
    assert material(YAML, "new/table.yml", written="new\\table.yml").range_nm == (1500, 1800)


def test_pages_of_refractiveindex_info(material):
    film = material(YAML, "film.yml")
    assert film.index(1650) == pytest.approx(3.35 + 0.01j) and film.source == "film.yml: A made-up film"
    with_k = FORMULA + "  - type: tabulated k\n    data: |\n        1.1 0.2\n        1.5 %s\n"
    assert material(with_k % 0, "film.yml").index([1300, 1650]) == pytest.approx([3.35 + 0.1j, 3.35])
    assert material(with_k % 0.1, "film.yml").range_nm == (1100, 1500)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", "nm,n,k\n1500,3.5,0\n1600,3.4x,0\n1700,3,0\n", "row 3, column 2: '3.4x' is not a number"),
        ("a.csv", "nm,n,k\n1500,3.5,0\n1600,3.4,-0.1\n", "k is -0.1 at 1600 nm.* change the sign"),
        ("a.csv", "nm,n,k\n1500,3.5,-2e-5\n1600,3.4,-1e-5\n", "change the sign"),
        ("a.csv", "nm,n,k\n1500,3.5,0\n1600,-3.4,0\n", "row 3: .* n must be above 0"),
        ("a.csv", "nm,n,k\n1500,3.5,0\n#DIV/0!,3.4,0\n1700,3,0\n", "row 3, column 1: '#DIV/0!' is not a number"),
        ("a.csv", "nm,n,k\n1500,3.5,0\n", "at least two rows"),
        ("a.csv", "nm,eps1,eps2\n1500,12,0\n1600,12,0\n", "not clear which column"),
        ("a.csv", "nm,Re(eps),Im(eps)\n1500,12,0\n1600,12,0\n", "not clear which column"),
        ("a.csv", "nm,n_o,n_e\n1500,2,2.1\n1600,2,2.1\n", "several columns could be n"),
        ("a.csv", "nm,n,alpha\n1500,2,20\n1600,2,10\n", "'alpha'"),
        ("a.csv", "Frequency (THz),n,k\n170,2,0\n190,2,0\n", "not clear which column"),
        ("a.csv", "nm,n\n1500,2\n1600,2\n1500,3\n1600,3\n", "two values of n at 1500 nm"),
        ("a.yml", "just: words", "no DATA"),
        ("a.yml", "!!python/object/apply:os.getcwd []", "no DATA"),
        ("a.yml", FORMULA.replace("formula 5", "formula 12"), "formula must be at most 9"),
        ("a.yml", FORMULA.replace("3.35", "x"), "not a readable"),
        ("a.yml", YAML.replace("nk", "n2"), "not n or k"),
        ("a.yml", YAML.replace(" 0.02", ""), "row at 1.5 µm must have 3 numbers"),
    ],
)
def test_bad_files(name, text, message, material):
    with pytest.raises(InputError, match=f"r.toml, line 2: .*{message}"):
        material(text, name)
