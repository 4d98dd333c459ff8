"""What a route can ask of its request: `def route(folder: Served, language: Spoken)`."""

from typing import Annotated

from fastapi import Depends, Request

from ..language import Language
from .folder import Folder


async def folder_of(request: Request) -> Folder:
    folder: Folder = request.app.state.folder
    return folder


async def language_of(request: Request) -> Language:
    asked = request.query_params.get("lang") or request.headers.get("x-language")
    return "zh" if asked == "zh" else "en"


Served = Annotated[Folder, Depends(folder_of)]
Spoken = Annotated[Language, Depends(language_of)]
