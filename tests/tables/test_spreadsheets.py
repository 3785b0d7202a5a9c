"""Tables as people save them give the clean case, or an error that names the cause."""

import datetime

import openpyxl
import pandas as pd
import pytest

import pyfrndp as fr

TABLES = ("nodes", "links", "demand")


def assert_same(case, clean):
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(case, name), getattr(clean, name))


def rewrite(folder, change=str, encoding="utf-8", tables=TABLES):
    for name in tables:
        path = folder / f"{name}.csv"
        path.write_bytes(change(path.read_text("utf-8")).encode(encoding))


def under_files(folder, line):
    path = folder / "case.toml"
    path.write_text(path.read_text().replace("[files]", f"[files]\n{line}"))


def header(change):
    return lambda text: change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]


def european(text):
    return text.replace(",", ";").replace(".", ",")


FORMS = {
    "semicolons": european,
    "tabs": lambda text: text.replace(",", "\t"),
    "sep line": lambda text: "sep=;\n" + european(text),
    "windows": lambda text: text.replace("\n", "\r\n") + "\x1a",
    "old mac": lambda text: text.replace("\n", "\r"),
    "shouting": header(lambda line: line.upper().replace("_", " ").replace(",", " ,\xa0")),
    "spaces": lambda text: text.replace(",", " , "),
    "title": lambda text: 'Demand, by "node"; 2019\nMade,today\n\n' + text,
    "empty rows": lambda text: text.replace("\n", "\n,,,\n\n"),
    "empty columns": lambda text: "".join(f",{line},,\n" for line in text.splitlines()),
    "quoted commas": lambda text: text.replace("0.5", '"0,5"'),
    "short times": lambda text: text.replace("08:", "8:"),
    "seconds": lambda text: text.replace("08:20", "08:20:00").replace("08:25", "8:25 AM"),
}


@pytest.mark.parametrize("form", FORMS)
def test_layouts(folder, toy, form):
    rewrite(folder, FORMS[form])
    assert_same(fr.load_case(folder), toy)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"])
def test_unicode(folder, encoding):
    rewrite(folder, lambda text: text.replace("A", "渋谷"), encoding)
    (folder / "case.toml").write_bytes((folder / "case.toml").read_text().encode(encoding))
    assert fr.load_case(folder).links["from"][0] == "渋谷"


def test_accents_may_be_composed_either_way(folder):
    rewrite(folder, lambda text: text.replace("A", "Z\xfcrich"), tables=["nodes"])
    rewrite(folder, lambda text: text.replace("A", "Zu\u0308rich"))
    assert fr.load_case(folder).links["from"][0] == "Z\xfcrich"


def test_windows_1252_is_read_with_a_warning(folder):
    rewrite(folder, lambda text: text.replace("A", "Zürich"), "cp1252")
    with pytest.warns(fr.PlanWarning, match="Windows-1252: row 2 has 'Zürich'"):
        assert fr.load_case(folder).nodes["node"][0] == "Zürich"


@pytest.mark.parametrize(("name", "encoding"), [("渋谷", "cp932"), ("Арбат", "cp1251")])
def test_other_code_pages_must_be_named(folder, name, encoding):
    rewrite(folder, lambda text: text.replace("A", name), encoding)
    with pytest.raises(fr.InputError, match=r"nodes\.csv, row 2: .*encoding = "):
        fr.load_case(folder)
    under_files(folder, f'encoding = "{encoding}"')
    assert fr.load_case(folder).nodes["node"][0] == name


@pytest.mark.parametrize(
    ("separator", "first", "second", "expected"),
    [
        (",", "1.250", "25", 1.25),
        (",", '"1,250"', "25.5", 1250),
        (",", '"1,250.5"', "25", 1250.5),
        (";", "1.250", "25,5", 1250),
        (";", "1,250", "25,5", 1.25),
        (";", "1.250", "25.5", 1.25),
        (";", "1\u202f250,5", "25", 1250.5),
        (";", "1,25E+03", "25", 1250),
        (";", "1.250", "25", "row 2: travellers has '1.250'; .* decimals or thousands"),
        (",", '"1,250"', "25", "row 2: travellers has '1,250'; .* decimals or thousands"),
        (";", "1,5", "25.5", "row 2: travellers has '1,5'; this table's decimal mark is '.'"),
        (",", "1,5", "25", "row 2: 5 cells stand under 4 headings"),
    ],
)
def test_decimal_marks(folder, separator, first, second, expected):
    def change(text):
        text = text.replace(",60", ",FIRST").replace(",25", ",SECOND").replace(",", separator)
        return text.replace("FIRST", first).replace("SECOND", second)

    rewrite(folder, change, tables=["demand"])
    if isinstance(expected, str):
        with pytest.raises(fr.InputError, match=expected):
            fr.load_case(folder)
    else:
        assert fr.load_case(folder).demand["travellers"][0] == expected


def test_the_decimal_mark_can_be_given(folder):
    rewrite(folder, lambda text: european(text).replace(";60\n", ";1.250\n"))
    under_files(folder, 'decimal = ","')
    assert fr.load_case(folder).demand["travellers"][0] == 1250


@pytest.mark.parametrize(
    ("time", "read"),
    [("12:10 AM", "00:10"), ("12:10 pm", "12:10"), ("1 p.m.", "13:00"), ("1:05:30PM", "13:05:30")],
)
def test_twelve_hour_times(toy, time, read):
    case = toy.replace(demand=toy.demand.assign(arrival=time), day={"start": time})
    assert (case.day.start, case.demand["arrival"][0]) == (read, read)


@pytest.mark.parametrize("time", ["8", "830", "0.354", "13:00 PM", "0:30 AM", "8:3"])
def test_what_is_no_time(toy, time):
    with pytest.raises(fr.InputError, match="write a time of day"):
        toy.replace(demand=toy.demand.assign(arrival=time))


def test_a_row_above_the_header_is_not_dropped(folder):
    rewrite(folder, lambda text: "A,C,08:20,5\n" + text, tables=["demand"])
    with pytest.raises(fr.InputError, match="row 1: it stands above the header in row 2"):
        fr.load_case(folder)


@pytest.mark.lowest
def test_workbooks(folder, toy):
    book, settings = openpyxl.Workbook(), folder / "case.toml"
    for name in TABLES:
        sheet, table = book.create_sheet(name.title()), getattr(toy, name)
        if name == "demand":
            table["arrival"] = table["arrival"].map(datetime.time.fromisoformat)
        for row in (["A title"], [], list(table), *table.to_numpy().tolist()):
            sheet.append(row)
        settings.write_text(settings.read_text().replace(f"{name}.csv", "city.xlsx"))
    book.save(folder / "city.xlsx")
    assert_same(fr.load_case(folder), toy)

    book["Links"]["C5"], book["Demand"].title = "=2+3", "Trips"
    book.save(folder / "city.xlsx")
    formula, sheets = fr.check(folder)
    assert "sheet Links, cell C5: the formula has no saved result" in formula
    assert "name the one to read demand" in sheets
    (folder / "city.xlsx").write_bytes((folder / "city.xlsx").read_bytes()[:500])
    assert "is not a whole xlsx workbook" in fr.check(folder)[0]


def test_demand_as_a_matrix(folder):
    (folder / "demand.csv").write_text("from/to;A;B;C\nA;;1,5;2\nC;7;0;\n")
    assert "is a matrix, so give a time" in fr.check(folder)[0]
    under_files(folder, 'arrival = "8:20"')
    demand = fr.load_case(folder).demand
    assert demand[["origin", "destination", "travellers"]].to_numpy().tolist() == [
        ["A", "B", 1.5],
        ["A", "C", 2],
        ["C", "A", 7],
        ["C", "B", 0],
    ]
    (folder / "demand.csv").write_text(",A,B,C\nA,0,1,-2\n")
    assert "row 2, column C: travellers has '-2'" in fr.check(folder)[0]


def test_numbers_that_are_also_nodes_do_not_pass_for_a_matrix(tmp_path, toy):
    names = dict(zip("ABCDE", "12345", strict=True))
    toy.replace(**{name: getattr(toy, name).replace(names) for name in TABLES}).save(tmp_path)
    text = "origin,destination,arrival,travellers,a,b\n1,3,08:20,2,4,5\n"
    (tmp_path / "demand.csv").write_text(text)
    with pytest.warns(fr.PlanWarning, match="is not used"):
        assert fr.load_case(tmp_path).demand["travellers"].tolist() == [2]


def test_a_saved_case_is_the_same_case(tmp_path, toy):
    names = {"A": "=A1", "B": "渋谷", "C": "'=x", "D": "-5", "E": 'a "b", c'}
    tables = {name: getattr(toy, name).replace(names) for name in TABLES}
    tables["links"] = tables["links"].assign(vehicle_step_2=[1 / 3, None] * 5)
    for case in (toy.replace(**tables, centroids=["-5"]), fr.load_case("toy-brt")):
        case.save(tmp_path / case.name)
        loaded = fr.load_case(tmp_path / case.name)
        assert_same(loaded, case)
        assert (loaded.name, loaded._settings) == (case.name, case._settings)
    assert (tmp_path / "toy/nodes.csv").read_text("utf-8-sig").split("\n")[1].startswith("'=A1,")
    with pytest.raises(fr.InputError, match="already"):
        toy.save(tmp_path / "toy")
