//! Checks that open a connection.

use tokio::net::TcpStream;

use super::Outcome;
use crate::source::net::{Address, TlsSettings};

pub(super) async fn run(address: &Address, tls: Option<&TlsSettings>) -> Outcome {
    match (TcpStream::connect((address.host.as_str(), address.port)).await, tls) {
        (Err(error), _) => Outcome::exception(format!("cannot connect to {address}: {error}")),
        (Ok(_), None) => Outcome::up(),
        (Ok(stream), Some(tls)) => shake_hands(stream, address, tls)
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
) -> Result<(), String> {
    use tokio::io::AsyncWriteExt;

    use crate::source::net::tls;

    let name = settings.server_name.as_ref().unwrap_or(&address.host).clone();
    let name = rustls::pki_types::ServerName::try_from(name).map_err(|error| error.to_string())?;
    let settings = settings.clone();
    let config = tokio::task::spawn_blocking(move || {
        tls::client_config(&settings, &tls::Material::read(&settings)?)
    });
    let config = config.await.map_err(|error| error.to_string())??;
    let connector = tokio_rustls::TlsConnector::from(std::sync::Arc::new(config));
    let mut stream = connector.connect(name, stream).await.map_err(|error| error.to_string())?;
    // Politeness, so that the peer logs no error; the handshake has already succeeded.
    let _ = stream.shutdown().await;
    Ok(())
}

#[cfg(not(feature = "client"))]
async fn shake_hands(_: TcpStream, _: &Address, _: &TlsSettings) -> Result<(), String> {
    Err("healthgate was built without its `client` feature".to_owned())
}
