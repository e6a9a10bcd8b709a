//! A file's media type, from its name.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::path::Path;

/// The application's own types, by extension in lower case.
#[derive(Clone, Debug, Default)]
pub struct MediaTypes(BTreeMap<String, String>);

impl MediaTypes {
    pub fn set(&mut self, extension: &str, value: &str) {
        self.0.insert(extension.to_lowercase(), value.into());
    }

    pub fn of(&self, name: &OsStr) -> Cow<'_, str> {
        let extension = Path::new(name).extension().unwrap_or_default();
        let extension = extension.to_string_lossy().to_lowercase();
        if let Some(own) = self.0.get(&extension) {
            return own.into();
        }
        match mime_guess::from_ext(&extension).first_raw() {
            None => "application/octet-stream".into(),
            // The table has the older names of these.
            Some("application/javascript") => "text/javascript; charset=utf-8".into(),
            Some("application/font-woff") => "font/woff".into(),
            // XML declares its own encoding, which a charset would override.
            Some("text/xml") => "application/xml".into(),
            Some(text) if text.starts_with("text/") => format!("{text}; charset=utf-8").into(),
            Some(other) => other.into(),
        }
    }
}
