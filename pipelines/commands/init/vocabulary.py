"""Reads a name or a status as a set of concepts: `Kundennummer` and `ID Cliente` are both {customer, id}."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cache

from repeatbuy.pipelines.commands.init.words import WORDS

Concepts = frozenset[str]

OCCASIONS = frozenset({"basket", "order", "invoice", "transaction", "sale", "paid"})
PEOPLE = frozenset({"household", "customer", "account"})
UNDONE = frozenset({"refunded", "cancelled"})

_CURRENCIES = {"eur", "euro", "usd", "gbp", "chf", "sek", "nok", "dkk", "pln", "aud", "nzd", "brl"}
_MINOR_UNITS = dict.fromkeys(["cent", "cents", "minor", "pence", "pennies", "centimes", "centavos", "centimos"], 100)
_MINOR_UNITS |= dict.fromkeys(["centesimi", "centen", "ore", "grosze", "paise", "subunits"], 100) | {"micros": 10**6}

_CONCEPT = {word: concept for concept, words in WORDS.items() for word in words.split()}
_CONCEPT |= dict.fromkeys([*_CURRENCIES, *_MINOR_UNITS], "")
_ENDINGS = ("s", "es", "n", "en", "e", "ed", "d")
_LEXICON = {word + end: concept for word, concept in _CONCEPT.items() if len(word) > 3 for end in _ENDINGS}
_LEXICON |= {word[:-1] + "a": concept for word, concept in _CONCEPT.items() if re.search("[ai][dt]o$", word)} | _CONCEPT
_TELLING = "amount|price|quantity|currency|customer|email|status|timestamp|betrag|datum|bedrag|precio|prezzo|preis"
_UNDECOMPOSED = str.maketrans({"ł": "l", "ø": "o", "æ": "ae", "#": " no ", "%": " percent "})


@cache
def concepts(name: str) -> Concepts:
    """A word that is not in the vocabulary stands for itself, in the singular, after a `?`."""
    words = _words(re.sub(r"(?<=\S) ?[(\[].*[)\]]$", "", name[:100]))
    found = set(_split("".join(words)) or (each for word in _paired(words) for each in _split(word) or _unknown(word)))
    # Brackets usually hold a unit or a remark, but may tell `Amount (net)` from `Amount`.
    if remark := re.search(r"(?<=\S) ?[(\[]([^(\[]+)[)\]]$", name[:100]):
        found |= concepts(remark[1]) & {"net", "gross", "email", *["id"] * (_words(remark[1])[-1:] == ["id"])}
    if "discount" in found and "%" in name:
        found.add("percent")
    if "state" in found and found & {"order", "transaction", "paid", "sale"}:
        found = found - {"state"} | {"status"}
    if "email" in found:
        found -= {"address"}
    if "item" in found:
        found = found - {"item"} | {"line" if found & {"order", "invoice", "sale", "transaction"} else "product"}
    return frozenset(found - {""})


def minor_unit(name: str) -> int:
    """How many of a column's units make one of the currency, if its name says."""
    return max((_MINOR_UNITS.get(word, 1) for word in _words(name)), default=1)


def names_currency(name: str) -> bool:
    return not _CURRENCIES.isdisjoint(_words(name))


def _words(name: str) -> list[str]:
    """Without accents, and without the marks of a custom field in Salesforce, as in `npsp__Amount__c`."""
    plain = re.sub(r"^[a-z\d]+__(?=.*__c$)|__c$|(?i:(?<=minor)[ _]?units?)|(?<=[a-z])(?=[A-Z])", " ", name).casefold()
    letters = unicodedata.normalize("NFKD", plain.translate(_UNDECOMPOSED))
    return re.findall(r"[^\W_]+", "".join(each for each in letters if not unicodedata.combining(each)))


def rank(found: Concepts, rules: Sequence[str]) -> int | None:
    """The place of the first rule that fits.

    A rule lists the concepts that a name must have, and it may have no others. `a/b` is either or both, a closing `?`
    makes one optional, and `*` allows unknown words.
    """
    for place, rule in enumerate(rules):
        terms = [(set(term.rstrip("?").split("/")), term[-1] in "?*") for term in rule.split()]
        spare = found.difference(*(choices for choices, _ in terms))
        is_complete = all(is_optional or choices & found for choices, is_optional in terms)
        if found and is_complete and all("*" in rule and each[0] == "?" for each in spare):
            return place
    return None


def is_unknown(found: Concepts) -> bool:
    """Whether a name says nothing of what its column holds."""
    return all(each[0] == "?" or each == "id" for each in found)


def _paired(words: list[str]) -> list[str]:
    """Words that the vocabulary has as one, such as `credit note`, are one."""
    paired: list[str] = []
    for word in words:
        paired.append(word)
        for size in (3, 2):
            if (joined := "".join(paired[-size:])) in _CONCEPT:
                paired[-size:] = [joined]
    return paired


@cache
def _split(word: str) -> tuple[str, ...]:
    """The concepts of the fewest known words that make up a compound."""
    if word in _LEXICON:
        return (_LEXICON[word],)
    halves = ((word[:cut], word[cut:]) for cut in range(len(word) - 2, 1, -1))
    parts = ((head, tail) for head, tail in halves if _is_part(head) and (_is_part(tail) or tail not in _LEXICON))
    return min(((_LEXICON[head], *_split(tail)) for head, tail in parts if _split(tail)), key=len, default=())


def _is_part(word: str) -> bool:
    """Articles and the like would split too many words: `idle` is not `id` and `le`."""
    return bool(_LEXICON.get(word)) or word in ("of", "is", "bill", "billing", "cents")


def _unknown(word: str) -> tuple[str, ...]:
    """A long word tells what a compound is even if the rest is unknown, as in `mainamount`."""
    if found := re.fullmatch(rf"(.{{4,}}?)(code|kod|number|nummer|nr|{_TELLING})|({_TELLING})(.{{3,}})", word):
        return tuple(each for part in filter(None, found.groups()) for each in _split(part) or _unknown(part))
    return ("?" + re.sub(r"(?<=..)(ies|[aeo]?s|en|[aeioy])$", "", word),)
