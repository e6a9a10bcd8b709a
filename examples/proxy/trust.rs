//! Sets a client up for HTTPS, if the build has it.

use detent::client::Config;

/// Reading the system's authorities takes a while, so it is left out where no URL needs them.
#[cfg(feature = "tls")]
#[allow(deprecated, reason = "ring builds with only a C compiler; any provider will do")]
pub fn config_for(urls: &[String]) -> detent::Result<Config> {
    let is_https = |url| detent::client::Request::get(url).origin().is_ok_and(|to| to.is_https());
    if !urls.iter().any(is_https) {
        return Ok(Config::new());
    }
    let provider = rustls::crypto::ring::default_provider();
    Ok(Config::new().tls(detent::tls::client_config(provider)?))
}

#[cfg(not(feature = "tls"))]
pub fn config_for(_urls: &[String]) -> detent::Result<Config> {
    Ok(Config::new())
}
