from scripts.openapi.document import document_text

from msgconform._common.data import OPENAPI_FILE

OPENAPI_FILE.write_text(document_text(), encoding="utf-8")
