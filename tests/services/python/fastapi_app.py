"""FastAPI with prometheus-fastapi-instrumentator."""

import asyncio

from fastapi import FastAPI, Response
from prometheus_fastapi_instrumentator import Instrumentator

app = FastAPI()


@app.get("/work")
async def work(ms: float = 0, code: int = 200) -> Response:
    await asyncio.sleep(ms / 1000)
    return Response(status_code=code)


@app.get("/health")
async def health() -> Response:
    return Response()


Instrumentator(should_instrument_requests_inprogress=True).instrument(app).expose(app)
