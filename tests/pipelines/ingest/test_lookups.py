"""Lookups, the households file and summaries."""

import pytest

from repeatbuy.pipelines.core.errors import DataError

LINES = "household,date,product\n1,2024-03-05,007\n1,2024-03-06,8\n2,2024-03-06,X9\n2,2024-03-07,X9\n"
JOINED = {
    "columns": {"household": "household", "date": "date", "category": "category", "brand": "brand"},
    "lookups": [{"file": "products.csv", "key": "product"}],
}
PLAIN = {"household": "household", "date": "date"}
MEMBERS = {"columns": PLAIN, "households": {"file": "members.csv", "key": "id", "weight": "weight"}}


def test_a_product_missing_or_with_no_category_is_kept_and_reported(load):
    load.write("products.csv", "Products\n\nProduct;Category;Brand\n7.0;Thé;A\n8;;B\n;;\n".encode("utf-16"))
    assert load(LINES, **JOINED).purchases("category, brand") == [("Thé", "A"), (None, "B"), *[(None, None)] * 2]
    assert load.check("lookups_complete") == [
        ("products.csv", "product", "X9", "not in the lookup", 2),
        ("products.csv", "product", "8", "no category", 1),
    ]
    load.write("products.csv", "product,category,brand\n7,Tea,A\n8,Tea,B\nX9,Tea,B\n")
    assert load(**JOINED).check("lookups_complete") == []


def test_a_line_with_no_category_is_reported(load):
    load("household,date,category\n1,2024-03-05,Tea\n1,2024-03-05,\n", columns=PLAIN | {"category": "category"})
    assert load.check("lookups_complete") == [("in/*", "category", "(empty)", "no category", 1)]


def test_a_join_never_multiplies_purchases(load):
    load.write("products.csv", "product,category,brand,size\n7,Tea,A,1\n07,TEA,A,2\nX9,Tea,B,1\n")
    assert len(load(LINES, **JOINED).purchases()) == 4
    load.write("products.csv", "product,category,brand\n7,Tea,A\nX9,Tea,B\nX9,Tea,C\n")
    assert "products.csv: `brand` has two different values for `product` X9" in load.refusal(**JOINED)


def test_lookups_are_joined_in_order(load):
    load.write("products.csv", "product,maker,category\n7,10,Tea\n8,11,Tea\nX9,10,Soap\n")
    load.write("makers.txt", "10 Alpha\n11 Bravo\n")
    makers = {"file": "makers.txt", "key": "maker", "format": {"header": ["maker", "brand"]}}
    load(LINES, **JOINED | {"lookups": [*JOINED["lookups"], makers]})
    assert load.column("brand") == ["Alpha", "Alpha", "Alpha", "Bravo"]
    assert "lookups[0].key: there is no column `maker`" in load.refusal(
        **JOINED | {"lookups": [makers, *JOINED["lookups"]]}
    )


def test_a_lookup_takes_the_panels_format_where_it_is_in_doubt(load):
    load.write("trips.csv", "trip,date\n1,05/03/2024\n")
    settings = {"columns": PLAIN, "lookups": [{"file": "trips.csv", "key": "trip"}]}
    assert "lookups[0].format.date_format" in load.refusal("household,trip\n1,1\n1,2\n", **settings)
    assert load(format={"date_format": "%d/%m/%Y"}, **settings).column("time") == ["2024-03-05"]
    assert load.outcomes == {"used": 1, "not_in_lookup": 1}


def test_households_file_gives_members_weights_and_attributes(load):
    load.write("members.csv", "id;weight;zip\n001;1,5;10\n3;2;11\nTotal;3,5;\n")
    load.write("zips.csv", "zip,region\n10,North\n11,South\n")
    load(LINES, **MEMBERS, lookups=[{"file": "zips.csv", "key": "zip"}], where={"region": "north", "zip": "10"})
    assert load.sql("select name, weight, where_0, where_1 from households order by name") == [
        ("1", 1.5, "north", "10"),
        ("3", 2, "south", "11"),
    ]
    assert load.sql("select of_household from attributes") == [(True,), (True,)]
    assert load.outcomes == {"used": 2, "not_in_panel": 2}


def test_a_lookup_keyed_on_the_household_describes_households(load):
    load.write("people.csv", "household,income\n1,High\n9,Low\n")
    load(LINES, columns=PLAIN, lookups=[{"file": "people.csv", "key": "household"}], where={"income": "high"})
    assert load.sql("select name, where_0 from households order by name") == [("1", "high"), ("2", None)]


def test_bad_members_are_named_all_at_once(load):
    load.write("members.csv", "id,weight\n1,1\n01,1\nab,\n4,-2\n")
    with pytest.raises(DataError) as raised:
        load(LINES, **MEMBERS)
    expected = {"two or more rows for": "1", "missing for": "ab", "negative for": "4"}
    for problem, (words, ids) in zip(raised.value.problems, expected.items(), strict=True):
        assert (words in problem.cause, problem.private) == (True, f"They are: {ids}")


@pytest.mark.parametrize(
    ("members", "words"),
    [
        ("id,weight\n1,0\n", "every weight is 0"),
        ("id,weight\n" + "".join(f"{n},1\n" for n in range(500)) + ",1\n", "line 502: id is empty"),
        ("id,weight\n", "no rows"),
        ("id,weight\n77,1\n", "4 not_in_panel"),
    ],
    ids=["zero", "no id", "no rows", "other ids"],
)
def test_an_unusable_households_file(load, members, words):
    load.write("members.csv", members)
    assert words in load.refusal(LINES, **MEMBERS)


def test_a_summary_takes_percentages_and_any_form(load):
    rows = (
        "Table 1\nBrand;Penetration;Frequency;Share\n;56%;2,625;\nTotal;20 %;1,875;25%\nB;0,17;;19,5%\nTotal;;;100%\n"
    )
    load.write("figures.csv", rows.encode("utf-16"))
    assert load(summary="figures.csv").sql("from summary_figures") == [
        ("figures.csv", 3, "all", None, 0.56, 2.625, None),
        ("figures.csv", 4, "all", "Total", 0.2, 1.875, 0.25),
        ("figures.csv", 5, "all", "B", 0.17, None, 0.195),
    ]
    assert load.outcomes == {"used": 3, "total": 1}


def test_a_summary_has_one_spelling_of_a_category(load):
    load.write("figures.csv", "category,brand,penetration,share\nTea,,0.5,\nTEA,A,0.2,0.5\nTea,B,0.1,0.2\n")
    assert load(summary="figures.csv").sql("select distinct category from summary_figures") == [("Tea",)]


def test_a_summarys_average_row_is_no_brand(load, tmp_path):
    (tmp_path / "figures.csv").write_text("brand,penetration,frequency\n,56%,2.6\nAsh,20%,1.8\nAverage brand,9%,1.6\n")
    assert load(summary="figures.csv").sql("select brand from summary_figures") == [(None,), ("Ash",)]


def test_a_summary_names_the_columns_it_needs(load):
    load.write("figures.csv", "brand,penetration\nA,0.5\n")
    assert "`frequency` or `share`" in load.refusal(summary="figures.csv")


def test_a_price_in_the_lines_or_a_lookup_is_multiplied_by_the_units(load):
    lines = (
        "h,date,sku,n,each\n1,2024-01-05,a,3,2.5\n1,2024-01-09,b,1,4\n1,2024-01-20,a,-2,2.5\n1,2024-01-21,a,-1,-2.5\n"
    )
    columns = {"household": "h", "date": "date", "units": "n"}
    load(lines, columns=columns | {"price": "each"}, refunds="net")
    assert load.column("spend") == [4, 7.5]
    assert load.sql("select sum(spend) from refunds") == [(-7.5,)]
    load.write("products.csv", "sku,list\na,10\nb,20\n")
    load(columns=columns | {"price": "list"}, lookups=[{"file": "products.csv", "key": "sku"}])
    assert load.column("spend") == [20, 30]
    assert load(columns=columns | {"spend": "each"}).column("spend") == [2.5, 4]


@pytest.mark.parametrize(
    ("money", "spend"),
    [
        ({"spend": "= [each (p)] / 100"}, [0.7, 4, None]),
        ({"price": "=[each (p)] * (1 - rate)"}, [105, 400, None]),
        ({"spend": "= [each (p)] / 100 * n - products.off"}, [0, 4, None]),
        ({"spend": "= -n / -rate"}, [6, None, None]),
    ],
)
def test_spend_may_be_a_formula(load, money, spend):
    load.write("products.csv", "sku,off\na,2.1\nb,\n")
    lines = "h,date,sku,n,each (p),rate\n1,2024-01-05,a,3,70,0.5\n1,2024-01-09,b,1,400,\n1,2024-01-20,b,1,,0\n"
    columns = {"household": "h", "date": "date", "units": "n"} | money
    load(lines, columns=columns, lookups=[{"file": "products.csv", "key": "sku"}])
    assert load.column("spend") == spend


@pytest.mark.parametrize("formula", ["=", "= 3", "= n n", "= n ** 2", "= (n", "= n; drop table x", "= n()", "= n % 2"])
def test_a_formula_is_only_arithmetic(load, formula):
    columns = {"household": "h", "date": "date", "spend": formula}
    assert "this formula cannot be read" in load.refusal("h,date,n\n1,2024-01-05,3\n", columns=columns)


@pytest.mark.parametrize(("yes", "no"), [("1", "0"), ("t", "f"), ("TRUE", "FALSE")])
def test_true_excludes_a_databases_spelling_of_it(load, yes, no):
    lines = f"h,date,void\n1,2024-01-05,{yes}\n2,2024-01-09,{no}\n"
    load(lines, columns={"household": "h", "date": "date"}, exclude={"void": "true"})
    assert (load.column("household"), "nothing in the data" in load.notes) == (["2"], False)
