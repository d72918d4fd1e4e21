"""What people call their columns."""

import re
import unicodedata


def plain(name: str) -> str:
    """Lower case letters and digits, without accents or a unit in brackets."""
    text = unicodedata.normalize("NFKD", re.sub(r"(?<=.)\s*[(\[].*", "", name)).lower()
    return re.sub(r"[^a-z0-9]", "", text)


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


HISTORY = _words(
    "ch eh history histories capturehistory encounterhistory caphist caphistory historico"
)
FREQUENCY = _words(
    "freq frequency frequencies frequencia count counts n number cases animals individuals"
)
TOTAL = _words("total totals sum captures ncaptures totalcaptures timescaught ncap ncaps")
TIMES_CAUGHT = _words(
    "timescaught timescaptured timesseen timesdetected timesobserved timesrecorded timeslisted "
    "capturefrequency"
)
# These name the times caught only beside a column of `HOW_MANY`.
TIMES_CAUGHT_OR_TOTAL = (
    *("captures", "ncaptures", "numberofcaptures", "totalcaptures", "capturecount", "ncap"),
    *("ncaps", "times", "ntimes", "detections", "sightings", "contacts", "episodes", "capture"),
    *("caught", "capturas", "k", "count", "counts"),
)
HOW_MANY = FREQUENCY | _words(
    "f fi fk nanimals nindividuals ncases numberofanimals numberofindividuals numberofcases people"
)
ID = _words(
    "id tag tagid tagno tagnumber ring ringno ringnumber band bandno bandnumber animal animalid "
    "individual individualid ind indiv mark pit pittag fish fishid bird birdid case caseid patient "
    "patientid"
)
# In order of preference.
OCCASION = (
    *("occasion", "occ", "ocasiao", "epoca", "muestreo", "sample", "visit", "survey", "event"),
    *("period", "list", "source", "session"),
    *("year", "ano", "season", "month", "week", "day", "night", "time", "t", "i", "j"),
)
DATE = _words("date data datetime timestamp capturedate")
TRAIT = _words(
    "sex sexo gender male female ismale isfemale adult juvenile age group treatment site dead died"
)
DETECTED = _words("caught captured detected detection seen observed present sighted encountered")
LIST = _words("list source register registry")
COUNTS = {
    "caught": _words(
        "n ni nj nt c ct caught catch captured captures totalcaught numbercaught ncaught "
        "capturados count"
    ),
    "recaptured": _words(
        "m mi mj mt recaptured recaptures recapture recaps recap numberrecaptured nrecaptured "
        "recapturados"
    ),
    "released": _words(
        "r ri rj rt released releases release returned retmarks numberreleased nreleased liberados"
    ),
    "new": _words("u new unmarked newlymarked"),
    "lost": _words("deaths dead died losses lost removed killed mortalities"),
}
NEVER = _words("never neverseen neverrecaptured notseen notrecaptured neverseenagain notseenagain")

# Yes and no, with true and false as spreadsheets write them in several languages.
ANSWERS = dict.fromkeys(
    _words("yes y x t + \u2713 true sim si sí oui ja verdadeiro verdadero vrai wahr"), "1"
) | dict.fromkeys(_words("no n f false não nao non nein falso faux falsch"), "0")

# Words that, alone in a cell, show a row to be the header.
HEADINGS = HISTORY.union(FREQUENCY, ID, OCCASION, DATE, *COUNTS.values(), {"sex"})
