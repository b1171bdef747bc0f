import openpyxl
import pytest

from ng_ofs.errors import InputError, Notice
from ng_ofs.recipes import read_recipe, recipe_text

YAML = """\
REFERENCES: "A <i>made-up</i> film"
DATA:
  - type: tabulated nk
    data: |
        1.5 3.5 0.02
        1.8 3.2 0.0
"""
FORMULA = "DATA:\n  - type: formula 5\n    wavelength_range: 1 2\n    coefficients: 3.35\n"
LONG = "material,nm,n,k\nTiO2,1500,2.3,0\nTiO2,1800,2.2,0\nSi,1500,3.5,0.02\nSi,1800,3.2,0\n"
WIDE = "nm,TiO2 n,TiO2 k,Si n,Si k\n1500,2.3,0,3.5,0.02\n1800,2.2,0,3.2,0\n"
STACKED = (
    "MATE TIO2\n1.45 2.3 0\n1.55 2.3 0\n1.7 2.2 0\n1.85 2.2 0\n"
    "MATE SI\n1.4 3.6 0.03\n1.5 3.5 0.02\n1.8 3.2 0\n1.9 3.1 0\n"
)


@pytest.fixture
def material(tmp_path):
    def material(text, name="film.csv", encoding="utf-8", written=None, keys=None):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text, encoding=encoding)
        substrate = f'"{written or name}"' if keys is None else f'{{ file = "{name}", {keys} }}'
        (tmp_path / "r.toml").write_text(f"format = 1\nsubstrate = {substrate}\nlayers = []")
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
        "Frequency (THz),n,k\n199.8616,3.5,0.02\n166.5514,3.2,0\n",
        "eV,nm,n,k,eps1,eps2\n0.8,1500,3.5,0.02,12,0.1\n0.7,1800,3.2,0,10,0\n",
        "λ (nm),n,λ (nm),k\n1500,3.5,1600,0.015\n1800,3.2,1700,0.005\n",
        "# real and imaginary part of the index against wavelength in nm\n1500 3.5 0.02\n1800 3.2 0\n",
        "wavelength k n from our own fit\n1500 0.02 3.5\n1800 0 3.2\n",
        "Band gap 1.1 eV\nThickness (nm): 100\nRange 1.5 1.8\n1.5 3.5 0.02\n1.8 3.2 0\n",
        "Fitted dielectric function\nUnits=eV,NK\n0.826561 3.5 0.02\n0.688801 3.2 0\n",
        "Model: table\nProperties:\n\t1500\t3.5-0.02j\n\t1800\t3.2\nEnd\n",
        "Wavelength um n k\n1.5 3.5 0.02\n1.8 3.2 0\n",
        "Units=nm,nk\nBegin of array\n1500 3.5 0.02\n1800 3.2 0\nEnd of array\n",
        "source,nm,n,k\nours,1500,3.5,0.02\ntheirs,1800,3.2,0\n",
        "nm,index\n1500,3.5+0.02i\n1800,3.2+0i\n",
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
        ("a.csv", "nm,eps1,eps2\n1500,12,0\n1600,12,0\n", "suggests a permittivity"),
        ("a.csv", "nm,Re(eps),Im(eps)\n1500,12,0\n1600,12,0\n", "suggests a permittivity"),
        ("a.csv", "nm,n_o,n_e\n1500,2,2.1\n1600,2,2.1\n", "several columns could be n"),
        ("a.csv", "nm,n,alpha\n1500,2,20\n1600,2,10\n", "'alpha'"),
        ("a.csv", "x,y,z\n1500,2,0\n1600,2,0\n", "not clear which column"),
        ("a.csv", "nm,n,k (1/cm)\n1500,2,20\n1600,2,10\n", "is the column 'k .1/cm.' k"),
        ("a.csv", "nm,group index\n1500,2\n1600,2\n", "not clear which column"),
        ("a.txt", "1500:2:0\n1600:2:0\n", "separated by commas"),
        ("a.txt", "Au against photon energy\n0.7 2 0\n0.8 2 0\n", "could be in um or.* wavelength_unit = 'eV'"),
        ("a.txt", "Silica film, FTIR data, wavenumbers\n6000 2 0\n7000 2 0\n", "could be in nm or.* cm-1"),
        ("a.txt", "Oxide\neV\nE1E2\n0.7 4 0.1\n0.8 4 0.1\n", "columns = 'eps1=2,eps2=3'.* columns = 'n=2,k=3'"),
        ("a.txt", "# Dielectric function of gold\nnm real imag\n1500 4 1\n1600 4 1\n", "a permittivity"),
        ("a.txt", "nm e' e''\n1500 4 1\n1600 4 1\n", "suggests a permittivity"),
        ("a.txt", "# eV ε_r ε_i\n0.7 4 1\n0.8 4 1\n", "suggests a permittivity"),
        ("a.txt", "eV <e1> <e2>\n0.7 4 1\n0.8 4 1\n", "suggests a permittivity"),
        ("gold_eps.txt", "1500 4 1\n1600 4 1\n", "suggests a permittivity"),
        ("a.txt", "1500 -90 8\n1600 -99 9\n", "n must be above 0.* permittivity"),
        ("a.txt", "1500 2-0.1j 3-0.1j\n1600 2-0.1j 3-0.1j\n", "complex cells have a second column"),
        ("a.txt", "# Gold\n# lambda[um] ReEps ImEps (our fit)\n1.5 4 1\n1.6 4 1\n", "suggests a permittivity"),
        ("a.txt", "# the columns are wavelength, then k, then n\n1500 1 2\n1600 1 2\n", "not clear which column"),
        ("a.txt", "# wavelength, index and absorption coefficient\n1500 2 90\n1600 2 80\n", "not clear which column"),
        ("a.txt", "1 1500 2\n2 1600 2\n", "not clear which column"),
        ("a.csv", "Frequency,n,k\n170,2,0\n190,2,0\n", "could be in nm or.* THz"),
        ("a.csv", "nm,n,k\nabout 1400,2,0\n1500,2,0\n1600,2,0\n", "row 2, column 1: 'about 1400' is not a number"),
        ("a.nk", "2 1.5 1.8 1\n3.5 0.02\n3.2 0\n", "SOPRA .nk file.* `axis_range`"),
        ("a.dat", "MATE X\n1.5 2 0\n1.8 2 0\nCOAT AR\nX 0.25\n", "Zemax coating file"),
        ("a.txt", "E n k\n0.7 2 0\n0.8 2 0\n", "not clear which column"),
        ("a.csv", LONG, "rows of TiO2, Si.* columns = 'TiO2'"),
        ("a.txt", STACKED, "twice, in rows 2-5 and 7-10.* rows = 'FIRST-LAST'"),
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


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (WIDE, 'columns = "Si*"'),
        (WIDE, 'columns = ["n=Si n", "k=5"]'),
        (WIDE, "columns = [4, 5]"),
        (LONG, 'columns = "si"'),
        ("nm,TiO2 n\n1500,2.3\n1800,2.2\nnm,Si n,Si k\n1500,3.5,0.02\n1800,3.2,0\n", 'columns = "Si*"'),
        (LONG, 'rows = "4-5"'),
        (STACKED, 'rows = "7-"'),
        (STACKED, "skip_rows = 5"),
        ("0.826561 3.5 0.02\n0.688801 3.2 0\n", 'wavelength_unit = "eV"'),
        ("x,y,z\n1500,3.5,0.02\n1800,3.2,0\n", "header_row = 0"),
        ("y,z,x\n3.5,0.02,1500\n3.2,0,1800\n", 'columns = "axis=x,n=y,k=z"'),
        ("nm,n,k\n1500,3.5,0.02\n1600,-999,-999\n1800,3.2,0\n", "missing = -999"),
        ("Our film\nnm,1500,1800\nn,3.5,3.2\nk,0.02,0\n", 'layout = "rows"'),
        ("2 1.5 1.8 1\n3.5 0.02\n3.2 0\n", 'rows = "2-", axis_range = [1.5, 1.8], wavelength_unit = "µm"'),
        ("nm,e1,e2\n1500,12.2496,0.14\n1800,10.24,0\n", 'columns = "eps1=e1,eps2=e2"'),
        ("nm,eps\n1500,12.2496-0.14j\n1800,10.24\n", 'columns = "eps1=eps"'),
    ],
)
def test_layout_keys_pick_one_material_and_its_picks_read_back(text, keys, material, tmp_path):
    film = material(text, keys=keys)
    assert film.index(1650) == pytest.approx(3.35 + 0.01j, abs=1e-5)
    recipe = read_recipe(tmp_path / "r.toml")
    (tmp_path / "film.csv").unlink()
    (tmp_path / "picks.toml").write_text(recipe_text(recipe, recipe.filters), encoding="utf-8")
    assert read_recipe(tmp_path / "picks.toml").families[0].substrate == film


def test_two_materials_from_the_sheets_of_one_workbook(tmp_path):
    book = openpyxl.Workbook()
    for title, n in (("low", 1.4), ("high", 2.3)):
        sheet = book.create_sheet(title)
        for row in (["nm", "n"], [1500, n], [1800, n]):
            sheet.append(row)
    book.save(path := tmp_path / "films.xlsx")
    layers = [{"material": {"file": path, "sheet": title}, "thickness_nm": 100} for title in ("high", "low")]
    recipe = read_recipe({"format": 1, "substrate": "air", "layers": layers})
    assert [layer.material.index(1650) for layer in recipe.stacks(recipe.filters)[0].layers] == [2.3, 1.4]
    with pytest.raises(InputError, match=r"several sheets .low, high.* sheet = 'NAME'"):
        read_recipe({"format": 1, "substrate": str(path), "layers": []})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('columns = "Ge*"', "no column, variable or filter 'Ge.'"),
        ('columns = "* n"', "several columns could be n"),
        ('columns = "n=2,eps2=3"', "needs eps1="),
        ('rows = "all"', 'rows must be rows such as "2-40"'),
        ('wavelength_unit = "inch"', "wavelength_unit must be 'nm', 'um'"),
        ('transmission_unit = "od"', "unknown key 'transmission_unit'"),
    ],
)
def test_bad_layout_keys(keys, message, material):
    with pytest.raises(InputError, match=f"line 2: .*{message}"):
        material(WIDE, keys=keys)


def test_columns_without_names_get_a_note_that_names_the_other_reading(material):
    with pytest.warns(Notice, match="is read as n, k. For a permittivity, state columns = 'eps1=2,eps2=3'"):
        material("nm\n1500 4 1\n1800 4 1\n")


def test_a_table_of_k_that_starts_at_0_is_clear_before_it(material):
    film = material(FORMULA + "  - type: tabulated k\n    data: |\n        1.8 0\n        1.9 0.1\n", "film.yml")
    assert film.range_nm == (1000, 1900) and film.index(1650) == 3.35


@pytest.mark.parametrize(("formula", "coefficients"), [(1, "0 1"), (4, "2 0.4 2 0.2"), (5, "2 0.1"), (9, "2 1 0 1 1")])
def test_a_formula_that_ends_inside_a_term_gets_a_note(formula, coefficients, material):
    with pytest.warns(Notice, match="end in the middle of a term"):
        material(FORMULA.replace("formula 5", f"formula {formula}").replace("3.35", coefficients), "film.yml")
