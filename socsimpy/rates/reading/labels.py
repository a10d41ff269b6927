"""What the words in a table's headers and key cells mean."""

import math
import re
import unicodedata

from socsimpy.rates.places import fold

OPEN = math.inf
TOTALS = ("total", "all", "t", "tot", "allages", "tfr", "sum")
AGE_COLUMNS = (
    "agefrom", "agestart", "age", "agegrp", "agegroup", "ageclass", "agegrpstart", "ages", "agex", "ageyears",
    "ageinterval", "x", "alter", "edad", "eta", "idade",
)  # fmt: skip
YEAR_COLUMNS = ("year", "year1", "yearfrom", "timeperiod", "time", "period", "years", "jahr", "anno", "annee", "ano")
SEX_COLUMNS = ("sex", "gender", "geschlecht", "sexe", "sexo", "sesso")
PLACE_COLUMNS = ("geo", "country", "location", "place", "popname", "iso3code", "iso3", "locid", "countrycode", "code")
_SEXES = {
    "female": "f female females woman women w girls frauen weiblich femmes mujeres femmine donne popfemale",
    "male": "m male males man men boys manner mannlich hommes hombres maschi uomini popmale",
    "all": "t total all both bothsexes persons b poptotal",
}
_SEX_OF = {word: sex for sex, words in _SEXES.items() for word in words.split()}
_NUMBER = r"(\d{1,3})(?:[.,]0+)?"
_OR_MORE = r"(?:\+|plus|(?:and|or|&)(?:over|older|above|more|up))"


def words(text: str) -> list[str]:
    """The folded words of a header, which may be written in camel case."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text)
    return [fold(word) for word in re.split(r"[\W_]+", spaced) if fold(word)]


def sex_of(text: str) -> str | None:
    return _SEX_OF.get(fold(text))


def sex_among(names: list[str]) -> str | None:
    """The one sex that these words name, if they do."""
    found = {_SEX_OF[name] for name in names if name in _SEX_OF}
    found = found - {"all"} or found
    return found.pop() if len(found) == 1 else None


def _plain(text: str) -> str:
    text = re.sub("[‐-―−]", "-", unicodedata.normalize("NFKC", text).casefold())
    return re.sub(r"\s|years?|yrs?|^aged?|^from|^y_?|^x", "", text)


def age_span(text: str) -> tuple[float, float] | None:
    """(first, last) as written. `last` is NaN for a bare number and OPEN for an open group."""
    text = _plain(text)
    if match := re.fullmatch(rf"-?{_NUMBER}|{_NUMBER}(?:-|(?:and|or)(?:under|younger|less))", text):
        age = float(match[1] or match[2])
        return (age, math.nan) if text[0] != "-" or age > 9 else None  # The HFD writes "12-" and the HFC "-12".
    if match := re.fullmatch(rf"{_NUMBER}{_OR_MORE}|(?:>=|≥|ge){_NUMBER}|\[{_NUMBER}[,;]inf[)\]]", text):
        return float(match[1] or match[2] or match[3]), OPEN
    if match := re.fullmatch(rf"(?:<|lt|under|lessthan){_NUMBER}", text):
        return (0, float(match[1]) - 1) if int(match[1]) else None
    if match := re.fullmatch(r"\[?(\d{1,3})(?:-|to|_|(?<=\d)[,;](?=\d+[)\]]))(\d{1,3})([)\]]?)", text):
        first, last = float(match[1]), float(match[2]) - (match[3] == ")")
        return (first, last) if first <= last else None
    return None


def year_span(text: str) -> tuple[float, float] | None:
    """(first, last) of a year or a period such as 1950-1954."""
    match = re.fullmatch(r"(\d{4})(?:[.,]0+|\+|-01-01(?:00:00:00)?|[-/](\d{4}))?", _plain(text))
    if not match or not 1000 <= int(match[1]) <= int(match[2] or match[1]) <= 4000:
        return None
    return float(match[1]), float(match[2] or match[1])


def column_named(header: list[str], names: tuple[str, ...]) -> int | None:
    """The position of the first of `names` in the header. Eurostat may append a label, as in "sex: Sex"."""
    folded = [fold(re.sub(r":.*|\(.*\)", "", cell)) for cell in header]
    return next((folded.index(name) for name in names if name in folded), None)
