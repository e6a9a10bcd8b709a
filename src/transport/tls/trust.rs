//! The authorities that a client trusts.

use super::certificates_from_pem_file;
use crate::{Error, ErrorKind, Result};
use rustls::crypto::CryptoProvider;
use rustls::{ClientConfig, RootCertStore};
use std::path::PathBuf;
use std::sync::Arc;

/// Where Debian, Fedora, openSUSE, Alpine and the BSDs, macOS among them, keep their bundles.
const BUNDLES: [&str; 5] = [
    "/etc/ssl/certs/ca-certificates.crt",
    "/etc/pki/tls/certs/ca-bundle.crt",
    "/etc/ssl/ca-bundle.pem",
    "/etc/ssl/cert.pem",
    "/usr/local/share/certs/ca-root-nss.crt",
];

/// The authorities in the PEM file that `SSL_CERT_FILE` names, or else in the system's bundle.
///
/// # Errors
/// If there is no such file, or it holds no usable certificate.
pub fn system_roots() -> Result<RootCertStore> {
    let named = std::env::var_os("SSL_CERT_FILE").filter(|path| !path.is_empty());
    let path = (named.map(PathBuf::from))
        .or_else(|| BUNDLES.iter().map(PathBuf::from).find(|path| path.exists()))
        .ok_or_else(|| {
            Error::new(
                ErrorKind::Tls,
                "the system has no bundle of authorities (see SSL_CERT_FILE)",
            )
        })?;
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(certificates_from_pem_file(&path)?);
    if roots.is_empty() {
        let message = format!("{} holds no certificate that can be trusted", path.display());
        return Err(Error::new(ErrorKind::Tls, message));
    }
    Ok(roots)
}

/// A client's configuration with rustls's defaults, which trusts the [`system_roots`].
///
/// # Errors
/// As for `system_roots`, and if `provider` supports no safe version of TLS.
pub fn client_config(provider: impl Into<Arc<CryptoProvider>>) -> Result<ClientConfig> {
    let builder = ClientConfig::builder_with_provider(provider.into())
        .with_safe_default_protocol_versions()
        .map_err(|error| Error::caused(ErrorKind::Tls, "cannot use the provider", error))?;
    Ok(builder.with_root_certificates(system_roots()?).with_no_client_auth())
}
