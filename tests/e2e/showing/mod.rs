//! What people look at: the status page's routes, and the dashboards. `tests/web` has the browser.

mod dashboards;
mod page;
