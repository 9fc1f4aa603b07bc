"""The clerks' and operators' console: pages that are rendered here, and work without their script."""

from gateway.web.console import (
    actions,
    correction,
    details,
    lists,
    objects,
    overview,
    partners,
    proposals,
    report,
    session,
    single_sign_on,
    uploads,
    work,
)
from gateway.web.console.page import done, error_page
from gateway.web.routes import Routes

__all__ = ["done", "error_page", "routes"]

_MODULES = (
    *(session, single_sign_on, overview, work, lists, details, objects, partners, report),
    *(actions, correction, proposals, uploads),
)

routes = Routes(console=True)
routes.extend(route for module in _MODULES for route in module.routes)
