"""Static HTML pages that need no network."""

from .page import result_page as result_page
