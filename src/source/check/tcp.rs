//! Checks that open a connection.

use futures_util::future::select_ok;
use tokio::net::TcpStream;

use super::Outcome;
use crate::source::net::{Address, TlsSettings};
use crate::source::{Lane, look_up};

const MAX_ADDRESSES: usize = 8;

pub(super) async fn run(address: &Address, tls: Option<&TlsSettings>, files: &Lane) -> Outcome {
    let connect = async {
        let found = look_up(address.host.clone(), address.port).await?;
        if found.is_empty() {
            return Err(std::io::Error::other("the name has no address"));
        }
        // All at once, or one address that never answers would use up the timeout.
        let attempts =
            found.into_iter().take(MAX_ADDRESSES).map(|it| Box::pin(TcpStream::connect(it)));
        Ok(select_ok(attempts).await?.0)
    };
    match (connect.await, tls) {
        (Err(error), _) => Outcome::exception(format!("cannot connect to {address}: {error}")),
        (Ok(_), None) => Outcome::up(),
        (Ok(stream), Some(tls)) => shake_hands(stream, address, tls, files)
            .await
            .map_err(|why| format!("TLS with {address} failed: {why}"))
            .into(),
    }
}

#[cfg(feature = "client")]
async fn shake_hands(
    stream: TcpStream,
    address: &Address,
    settings: &TlsSettings,
    files: &Lane,
) -> Result<(), String> {
    use tokio::io::AsyncWriteExt;

    use crate::source::net::tls;

    let name = settings.server_name.as_ref().unwrap_or(&address.host).clone();
    let name = rustls::pki_types::ServerName::try_from(name).map_err(|error| error.to_string())?;
    let settings = settings.clone();
    let config = files.run(move || tls::client_config(&settings, &tls::Material::read(&settings)?));
    let config = config.await.map_err(|error| error.to_string())??;
    let connector = tokio_rustls::TlsConnector::from(std::sync::Arc::new(config));
    let mut stream = connector.connect(name, stream).await.map_err(|error| error.to_string())?;
    // Politeness, so that the peer logs no error; the handshake has already succeeded.
    let _ = stream.shutdown().await;
    Ok(())
}

#[cfg(not(feature = "client"))]
async fn shake_hands(_: TcpStream, _: &Address, _: &TlsSettings, _: &Lane) -> Result<(), String> {
    Err("healthgate was built without its `client` feature".to_owned())
}
