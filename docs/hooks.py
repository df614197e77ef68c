"""Puts the catalogue, from the package itself, into the manual."""

from bayes_rmst.catalogue import catalogue_records

COLUMNS = {
    "title": "what it is",
    "paper": "paper",
    "assumes": "assumes",
    "models": "models",
    "robust_to": "robust to",
    "time_varying": "time-varying",
    "population": "population",
}


def on_page_markdown(markdown, **_):
    rows = [["estimator", *COLUMNS.values()], ["---"] * (1 + len(COLUMNS))]
    rows += [[f"`{entry['estimator']}`", *(entry[key] for key in COLUMNS)] for entry in catalogue_records()]
    return markdown.replace("<!-- catalogue -->", "\n".join(f"| {' | '.join(row)} |" for row in rows))
