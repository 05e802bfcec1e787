"""The application that each Flask service instruments."""

import time

from flask import Flask, request

app = Flask(__name__)


@app.get("/work")
def work() -> tuple[str, int]:
    time.sleep(request.args.get("ms", 0, type=float) / 1000)
    return "", request.args.get("code", 200, type=int)


@app.get("/health")
def health() -> str:
    return ""
