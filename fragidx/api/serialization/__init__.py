"""Internal: results as JSON and CSV. One definition in `results` gives both, and the JSON Schema for /openapi.json.

Nothing here imports pydantic or FastAPI: the commands run without the web extra, and must start quickly.
"""
