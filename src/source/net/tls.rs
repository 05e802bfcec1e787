//! Turning [`TlsSettings`] into a rustls configuration.

use std::sync::{Arc, LazyLock};

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{WebPkiServerVerifier, verify_server_name};
use rustls::crypto::{self, CryptoProvider, WebPkiSupportedAlgorithms};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme,
    SupportedProtocolVersion, version,
};

use super::{TlsSettings, TlsVersion};
use crate::model::Secret;
use crate::source::read_secret;

/// Passed explicitly everywhere, so that an embedding service's choice of provider is left alone.
#[allow(
    deprecated,
    reason = "ring lacks post-quantum key exchange, but builds in a fraction of the time"
)]
static PROVIDER: LazyLock<Arc<CryptoProvider>> =
    LazyLock::new(|| Arc::new(crypto::ring::default_provider()));

/// Loaded on the first handshake that needs them: most sidecars never make one.
static SYSTEM_ROOTS: LazyLock<Result<Arc<WebPkiServerVerifier>, rustls::Error>> =
    LazyLock::new(|| {
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        verifier_for(roots).map_err(|_| {
            rustls::Error::General(
                "the system has no CA certificates; set `tls_config.ca_file`".into(),
            )
        })
    });

/// The contents of the files that [`TlsSettings`] name, at one moment.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Material {
    ca: Option<Secret>,
    identity: Option<(Secret, Secret)>,
}

impl Material {
    /// Blocks.
    pub(crate) fn read(settings: &TlsSettings) -> Result<Self, String> {
        let identity = match &settings.identity {
            Some((chain, key)) => Some((read_secret(chain)?, read_secret(key)?)),
            None => None,
        };
        Ok(Self { ca: settings.ca.as_ref().map(read_secret).transpose()?, identity })
    }
}

pub(crate) fn client_config(
    settings: &TlsSettings,
    material: &Material,
) -> Result<ClientConfig, String> {
    let trust = match &material.ca {
        _ if settings.insecure_skip_verify => Trust::Anyone,
        None => Trust::System,
        Some(pem) => {
            let mut roots = RootCertStore::empty();
            let certificates = certificates(pem, "the CA")?;
            for certificate in &certificates {
                roots
                    .add(certificate.clone())
                    .map_err(|error| format!("the CA is not usable: {error}"))?;
            }
            Trust::Roots(verifier_for(roots)?, certificates)
        }
    };
    let name = settings.server_name.clone().map(ServerName::try_from).transpose();
    let name = name.map_err(|_| "`server_name` is neither a DNS name nor an IP address")?;
    let builder = ClientConfig::builder_with_provider(Arc::clone(&PROVIDER))
        .with_protocol_versions(&allowed_versions(settings)?)
        .map_err(|error| error.to_string())?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(Verifier { trust, name }));
    match &material.identity {
        None => Ok(builder.with_no_client_auth()),
        Some((chain, key)) => builder
            .with_client_auth_cert(certificates(chain, "the certificate")?, private_key(key)?)
            .map_err(mismatched_key),
    }
}

fn allowed_versions(
    settings: &TlsSettings,
) -> Result<Vec<&'static SupportedProtocolVersion>, String> {
    let allowed = settings.min_version.unwrap_or(TlsVersion::Tls10)
        ..=settings.max_version.unwrap_or(TlsVersion::Tls13);
    let spoken = [(TlsVersion::Tls13, &version::TLS13), (TlsVersion::Tls12, &version::TLS12)];
    let versions: Vec<_> =
        spoken.into_iter().filter(|(it, _)| allowed.contains(it)).map(|(_, it)| it).collect();
    match versions.is_empty() {
        true => Err("`min_version` and `max_version` allow neither TLS12 nor TLS13".to_owned()),
        false => Ok(versions),
    }
}

/// For a listener that speaks HTTP/2 and HTTP/1.1.
#[cfg(feature = "server")]
pub(crate) fn server_config(chain: &Secret, key: &Secret) -> Result<rustls::ServerConfig, String> {
    let mut config = rustls::ServerConfig::builder_with_provider(Arc::clone(&PROVIDER))
        .with_safe_default_protocol_versions()
        .map_err(|error| error.to_string())?
        .with_no_client_auth()
        .with_single_cert(certificates(chain, "the certificate")?, private_key(key)?)
        .map_err(mismatched_key)?;
    config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
    Ok(config)
}

fn mismatched_key(error: rustls::Error) -> String {
    format!("the certificate and key are not usable together: {error}")
}

// The PEM parser's errors quote their input, so they are not passed on.
fn certificates(pem: &Secret, what: &str) -> Result<Vec<CertificateDer<'static>>, String> {
    let parsed: Result<Vec<_>, _> =
        CertificateDer::pem_slice_iter(pem.expose().as_bytes()).collect();
    let certificates = parsed.ok().filter(|certificates| !certificates.is_empty());
    certificates.ok_or_else(|| format!("{what} is not in PEM form (BEGIN CERTIFICATE)"))
}

fn private_key(pem: &Secret) -> Result<PrivateKeyDer<'static>, String> {
    PrivateKeyDer::from_pem_slice(pem.expose().as_bytes())
        .map_err(|_| "the key is not an unencrypted private key in PEM form".to_owned())
}

fn verifier_for(roots: RootCertStore) -> Result<Arc<WebPkiServerVerifier>, String> {
    let builder = WebPkiServerVerifier::builder_with_provider(roots.into(), Arc::clone(&PROVIDER));
    builder.build().map_err(|error| error.to_string())
}

#[derive(Debug)]
enum Trust {
    System,
    Roots(Arc<WebPkiServerVerifier>, Vec<CertificateDer<'static>>),
    Anyone,
}

/// rustls's own verification, with the roots and the expected name that the settings choose.
#[derive(Debug)]
struct Verifier {
    trust: Trust,
    name: Option<ServerName<'static>>,
}

impl Verifier {
    /// A signature proves nothing where any certificate will do, and checking one would refuse the
    /// certificates that webpki cannot parse, such as those of X.509 version 1.
    fn verify_signature(
        &self,
        verify: impl FnOnce(
            &WebPkiSupportedAlgorithms,
        ) -> Result<HandshakeSignatureValid, rustls::Error>,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        match self.trust {
            Trust::Anyone => Ok(HandshakeSignatureValid::assertion()),
            Trust::System | Trust::Roots(..) => verify(&PROVIDER.signature_verification_algorithms),
        }
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        end_entity: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name_in_url: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let (verifier, roots) = match &self.trust {
            Trust::Anyone => return Ok(ServerCertVerified::assertion()),
            Trust::Roots(verifier, roots) => (verifier, &roots[..]),
            Trust::System => (SYSTEM_ROOTS.as_ref().map_err(Clone::clone)?, &[][..]),
        };
        let name = self.name.as_ref().unwrap_or(name_in_url);
        match verifier.verify_server_cert(end_entity, intermediates, name, ocsp, now) {
            // `openssl req -x509` marks its certificate as a CA, which webpki refuses in a server.
            // Where the user trusts that very certificate, only its name remains to be checked.
            Err(rustls::Error::InvalidCertificate(CertificateError::Other(_)))
                if roots.contains(end_entity) =>
            {
                verify_server_name(&end_entity.try_into()?, name)
                    .map(|()| ServerCertVerified::assertion())
            }
            verdict => verdict,
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.verify_signature(|it| crypto::verify_tls12_signature(message, certificate, signed, it))
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.verify_signature(|it| crypto::verify_tls13_signature(message, certificate, signed, it))
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        PROVIDER.signature_verification_algorithms.supported_schemes()
    }
}
