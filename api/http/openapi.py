"""Completes the OpenAPI document with what FastAPI cannot see, and makes it fit for generated clients."""

from collections.abc import Iterator

from api.http.problems import Problem
from api.http.shapes import SCHEMAS, SHAPE_OF, Node, shapes
from controller.therapy.trial_settings import TrialSettings

TOKEN_SCHEME = {"type": "http", "scheme": "bearer", "description": "The service's HOEKEN_TOKEN, if it has one."}
_NO_FIXED_DEFAULT = {"Block": list(TrialSettings.model_fields), "NewAssessment": ["duration_s"]}
"""Left out, these follow the run or the kind. A generated client would send a default as if it had been chosen."""


def complete(document: Node) -> None:
    schemas = document["components"]["schemas"]
    problem = Problem.model_json_schema(ref_template=SCHEMAS + "{model}")
    schemas |= {**problem.pop("$defs"), "Problem": problem}
    document["components"]["securitySchemes"] = {"token": TOKEN_SCHEME}
    document["security"] = [{}, {"token": []}]
    asked = [node[part] for node in _nodes(document["paths"]) for part in ("requestBody", "parameters") if part in node]
    for name in schemas.keys() - _named_by(asked, schemas):
        _open_enums(schemas[name])
    _describe_dictionaries(schemas)
    for name, fields in _NO_FIXED_DEFAULT.items():
        for field in fields:
            schemas[name]["properties"][field].pop("default", None)
    # An event stream is text. Beside a reference, a generator would parse the whole stream as one event.
    stream = document["paths"]["/v1/telemetry"]["get"]["responses"]["200"]["content"]["text/event-stream"]
    stream["schema"] = schemas["Telemetry"] | {"type": "string"}


def _open_enums(schema: Node) -> None:
    """Answers may gain values, and a generated client raises on one that its `enum` lacks."""
    for node in _nodes(schema):
        if isinstance(node.get("enum"), list):
            node["x-extensible-enum"] = node.pop("enum")


def _describe_dictionaries(schemas: Node) -> None:
    """In Python these fields are dictionaries, so that a record of any version can be read."""
    for name, properties in shapes(schemas).items():
        schemas[name] = {"title": name, "type": "object", "properties": properties, "additionalProperties": True}
        _open_enums(schemas[name])
    for (owner, field), name in SHAPE_OF.items():
        described = schemas[owner]["properties"][field]
        dictionary = next(node for node in _nodes(described) if node.get("type") == "object")
        if values := dictionary.pop("additionalProperties", None):
            schemas[name]["additionalProperties"] = values
        del dictionary["type"]
        dictionary["$ref"] = SCHEMAS + name


def _named_by(root: object, schemas: Node) -> set[str]:
    names = {node["$ref"].removeprefix(SCHEMAS) for node in _nodes(root) if "$ref" in node}
    return names.union(*(_named_by(schemas[name], schemas) for name in names))


def _nodes(root: object) -> Iterator[Node]:
    if isinstance(root, dict):
        yield root
    for inner in list(root.values()) if isinstance(root, dict) else root if isinstance(root, list) else ():
        yield from _nodes(inner)
