"""The operator's console: pages that are rendered here, and work without their script."""

from gateway.web.console import actions, details, lists, overview, session, uploads
from gateway.web.console.page import error_page
from gateway.web.routes import Routes

__all__ = ["error_page", "routes"]

routes = Routes(console=True)
routes.extend(route for module in (session, overview, lists, details, actions, uploads) for route in module.routes)
