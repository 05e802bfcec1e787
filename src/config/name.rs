//! Validating the name of a rule, check, job or action.

use crate::model::Complaint;
use crate::model::text::excerpt;

const MAX_NAME_BYTES: usize = 200;

/// Names appear in logs, URLs and metrics.
pub(super) fn check_name(name: &str) -> Result<(), Complaint> {
    if name.trim().is_empty() || name.len() > MAX_NAME_BYTES || name.contains(char::is_control) {
        let why = format!("`{}` cannot be a name", excerpt(name));
        return Err(Complaint::new(why, format!("use 1 to {MAX_NAME_BYTES} bytes on one line")));
    }
    Ok(())
}
