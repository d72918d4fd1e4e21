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
ANIMAL_ID = _words(
    "tag tagid tagno tagnumber ring ringno ringnumber band bandno bandnumber animal animalid mark "
    "pit pittag fish fishid bird birdid"
)
ID = ANIMAL_ID | _words("id individual individualid ind indiv case caseid patient patientid")
# In order of preference.
OCCASION = (
    *("occasion", "occ", "ocasiao", "epoca", "muestreo", "sample", "visit", "survey", "event"),
    *("period", "list", "source", "session"),
    *("year", "ano", "season", "month", "week", "day", "night", "time", "t", "i", "j"),
)
DATE = _words("date data datetime timestamp capturedate")
_DATE_PARTS = {
    "year": _words("year yr yyyy yy y ano annee jahr"),
    "season": _words("season"),
    "month": _words("month mon mo mm m mes mois monat"),
    "week": _words("week wk"),
    "day": _words("day dd d dia jour doy dayofyear dayofmonth yday jday julian julianday"),
    "time": _words("time hora heure uhrzeit timeofday hhmm"),
    "hour": _words("hour hr hh h"),
    "minute": _words("minute min"),
    "second": _words("second sec"),
}
SPECIES = _words(
    "species sp spp spec speciesid speciescode taxon taxonid scientificname commonname especie"
)
DEAD = _words(
    "dead died death deaths isdead mort mortality morto muerto killed euthanized euthanised "
    "trapdeath deadintrap founddead"
)
ALIVE = _words("alive live released vivo ok good")
# Columns in which a word may say that the animal died.
FATE = DEAD | _words("fate status condition disposition outcome state release")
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
TRAP = (
    *("trap", "trapid", "trapno", "trapname", "detector", "detectorid", "camera", "cameraid"),
    *("station", "stationid", "snag", "snare", "armadilha", "trampa", "site", "location"),
)
EASTING = ("x", "easting", "east", "utmx", "utme", "xutm", "xcoord", "coordx")
NORTHING = ("y", "northing", "north", "utmy", "utmn", "yutm", "ycoord", "coordy")
NEVER = _words("never neverseen neverrecaptured notseen notrecaptured neverseenagain notseenagain")


def date_part(name: str, is_told: bool = False) -> str | None:
    """The part of a date that a heading such as Year or capture_month names, if any.

    A letter or two, such as y, counts only where the user has said that it is a part, `is_told`.
    """
    bare = re.sub(r"^(capture|cap|trap|sample|survey|obs)|(captured|caught)$", "", plain(name))
    if len(bare) < 3 and bare != "yr" and not is_told:
        return None
    return next((part for part, words in _DATE_PARTS.items() if bare in words), None)


# Yes and no, with true and false as spreadsheets write them in several languages.
ANSWERS = dict.fromkeys(
    _words("yes y x t + \u2713 true sim si sí oui ja verdadeiro verdadero vrai wahr"), "1"
) | dict.fromkeys(_words("no n f false não nao non nein falso faux falsch"), "0")

# Words that, alone in a cell, show a row to be the header.
HEADINGS = HISTORY.union(FREQUENCY, ID, OCCASION, DATE, *COUNTS.values(), {"sex"})
