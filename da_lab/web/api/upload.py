"""The route for a file that is brought to the page, which assets/js/net/upload.mjs sends.

It is not a callback, since a callback would need the file in base64, inside its JSON.
"""

from typing import Any

from flask import Blueprint, request

from da_lab.problems import KINDS
from da_lab.runs.run import Run
from da_lab.settings import kind_for
from da_lab.web.lab import Lab
from da_lab.web.serving.requests import json_blueprint
from da_lab.web.uploads import uploaded_file
from da_lab.web.views.importing import store_data


def blueprint(lab: Lab) -> Blueprint:
    routes = json_blueprint("witsenhausen_upload")

    @routes.post("/import")
    def import_file() -> dict[str, Any]:
        """The body is the file. The query has its `name`, its `column`, and the current run's settings.

        The response has either the `run` to open, or the `imported` controller for the Open view.
        """
        query = request.args
        defaults = query if kind_for(query, KINDS).has_policy else {}
        column = None if query.get("column") == "header" else query.get("column")
        imported = lab.import_file(uploaded_file, query.get("name", "file"), column, defaults)
        if isinstance(imported, Run):
            return {"run": {"id": imported.id, "settings": imported.settings.as_dict()}}
        return {"imported": store_data(imported)}

    return routes
