"""report.pdf, through WeasyPrint."""

from typing import Any

from harness.errors import InputError


def load_weasyprint() -> Any:
    try:
        import weasyprint
    except ImportError:
        raise InputError("--pdf needs the extra `pdf`: pip install 'dfs-harness[pdf]'") from None
    except OSError as error:
        raise InputError(f"--pdf: WeasyPrint lacks a system library, most likely Pango: {error}") from None
    return weasyprint


def report_pdf(html: str) -> bytes:
    """It takes what the page holds as data: URIs, and opens no file and no address, whatever a logo may name."""
    weasyprint = load_weasyprint()
    page = weasyprint.HTML(string=html, url_fetcher=weasyprint.URLFetcher(allowed_protocols={"data"}))
    return bytes(page.write_pdf())
