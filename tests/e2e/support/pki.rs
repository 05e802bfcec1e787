//! Certificates made up for one test.

use std::sync::Arc;

use rcgen::{BasicConstraints, Certificate, CertificateParams, CertifiedIssuer, IsCa, KeyPair};
use rustls::server::WebPkiClientVerifier;
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{RootCertStore, ServerConfig};

use super::Sandbox;

#[allow(deprecated, reason = "ring is the provider that the crate is built with")]
fn provider() -> Arc<rustls::crypto::CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

pub(crate) struct Authority(CertifiedIssuer<'static, KeyPair>);

impl Authority {
    pub(crate) fn new() -> Self {
        let mut parameters = CertificateParams::default();
        parameters.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        Self(CertifiedIssuer::self_signed(parameters, KeyPair::generate().unwrap()).unwrap())
    }

    /// Writes its own certificate as `ca.pem`.
    pub(crate) fn write_root(&self, files: &Sandbox) {
        files.write("ca.pem", self.0.pem());
    }

    /// Writes `client.pem` and `client.key`.
    pub(crate) fn write_client(&self, files: &Sandbox) {
        self.write_identity(files, "client");
    }

    /// Writes `NAME.pem` and `NAME.key`.
    pub(crate) fn write_identity(&self, files: &Sandbox, name: &str) {
        let (certificate, key) = self.issue(name);
        files.write(&format!("{name}.pem"), certificate.pem());
        files.write(&format!("{name}.key"), key.serialize_pem());
    }

    /// A server called `name`. With `clients`, it demands a certificate from that authority.
    pub(crate) fn server(&self, name: &str, clients: Option<&Self>) -> ServerConfig {
        let provider = provider();
        let verifier = clients.map_or_else(WebPkiClientVerifier::no_client_auth, |authority| {
            let mut roots = RootCertStore::empty();
            roots.add(authority.0.der().clone()).unwrap();
            WebPkiClientVerifier::builder_with_provider(roots.into(), Arc::clone(&provider))
                .build()
                .unwrap()
        });
        let (certificate, key) = self.issue(name);
        let (chain, key) = (vec![certificate.into()], key.serialize_der().try_into().unwrap());
        let builder = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .unwrap();
        builder.with_client_cert_verifier(verifier).with_single_cert(chain, key).unwrap()
    }

    /// A server on 127.0.0.1 that speaks only this version of TLS.
    pub(crate) fn server_of(
        &self,
        version: &'static rustls::SupportedProtocolVersion,
    ) -> ServerConfig {
        let (certificate, key) = self.issue("127.0.0.1");
        let (chain, key) = (vec![certificate.into()], key.serialize_der().try_into().unwrap());
        let builder =
            ServerConfig::builder_with_provider(provider()).with_protocol_versions(&[version]);
        builder.unwrap().with_no_client_auth().with_single_cert(chain, key).unwrap()
    }

    /// A server whose certificate says that it is of X.509 version 1.
    pub(crate) fn version_1_server(&self) -> ServerConfig {
        let (certificate, key) = self.issue("127.0.0.1");
        let mut der = certificate.der().to_vec();
        let version = der.windows(5).position(|it| it == [0xa0, 3, 2, 1, 2]).unwrap() + 4;
        der[version] = 0;
        let key = provider().key_provider.load_private_key(key.serialize_der().try_into().unwrap());
        let identity = SingleCertAndKey::from(CertifiedKey::new(vec![der.into()], key.unwrap()));
        let builder =
            ServerConfig::builder_with_provider(provider()).with_safe_default_protocol_versions();
        builder.unwrap().with_no_client_auth().with_cert_resolver(Arc::new(identity))
    }

    fn issue(&self, name: &str) -> (Certificate, KeyPair) {
        let key = KeyPair::generate().unwrap();
        let parameters = CertificateParams::new([name.to_owned()]).unwrap();
        (parameters.signed_by(&key, &self.0).unwrap(), key)
    }
}
