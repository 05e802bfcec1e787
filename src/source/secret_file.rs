//! Reading secrets from the files in which they rotate.

use std::io::Read;
use std::path::Path;

use crate::model::{Secret, SecretSource};

/// Room for a bundle of every public certificate authority.
const MAX_BYTES: u64 = 4 << 20;

/// The secret as it is now, without the white space that editors and `echo` add. Blocks.
pub(crate) fn read_secret(source: &SecretSource) -> Result<Secret, String> {
    match source {
        SecretSource::Inline(secret) => Ok(secret.clone()),
        SecretSource::File(path) => {
            read(path).map_err(|error| format!("cannot read {}: {error}", path.display()))
        }
    }
}

fn read(path: &Path) -> std::io::Result<Secret> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err(std::io::Error::other("it is larger than 4 MiB"));
    }
    // `decode` follows a byte-order mark, so PowerShell's UTF-16 reads too.
    let (text, ..) = encoding_rs::UTF_8.decode(&bytes);
    match text.trim() {
        "" => Err(std::io::Error::other("it is empty")),
        secret => Ok(Secret::new(secret)),
    }
}
