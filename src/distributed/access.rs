//! What every call to a worker carries, and what the worker makes of it.

use std::fmt;

use datafusion::common::{Result, config_err};
use subtle::ConstantTimeEq;
use tonic::Status;
use tonic::codegen::http::header::AUTHORIZATION;
use tonic::codegen::http::{HeaderMap, HeaderValue};

/// The version that a coordinator and its workers must share.
pub const VERSION: &str = concat!("windrow ", env!("CARGO_PKG_VERSION"));

const VERSION_HEADER: &str = "windrow-version";

/// The secret that a coordinator and its workers share. It is sent in the clear.
#[derive(Clone)]
pub struct Token(HeaderValue);

impl Token {
    /// A token of this text, without the white space around it.
    ///
    /// # Errors
    ///
    /// Unless it is 1 to 1024 printable ASCII characters.
    pub fn new(secret: &str) -> Result<Self> {
        let secret = secret.trim();
        let fits = secret.is_ascii() && (1..=1024).contains(&secret.len());
        match HeaderValue::try_from(format!("Bearer {secret}")) {
            Ok(mut header) if fits => {
                header.set_sensitive(true);
                Ok(Self(header))
            }
            _ => config_err!("a token is one line of 1 to 1024 printable ASCII characters"),
        }
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Token(..)")
    }
}

pub(super) fn sign(headers: &mut HeaderMap, token: Option<&Token>) {
    headers.insert(VERSION_HEADER, HeaderValue::from_static(VERSION));
    if let Some(Token(header)) = token {
        headers.insert(AUTHORIZATION, header.clone());
    }
}

/// The token is checked first, so that a stranger does not learn the version.
pub(super) fn admit(headers: &HeaderMap, token: Option<&Token>) -> Result<(), Status> {
    if let Some(Token(wanted)) = token {
        let Some(given) = headers.get(AUTHORIZATION) else {
            return Err(Status::unauthenticated(
                "it needs a token, and none was given",
            ));
        };
        if !bool::from(given.as_bytes().ct_eq(wanted.as_bytes())) {
            return Err(Status::unauthenticated("the token is wrong"));
        }
    }
    let version = headers.get(VERSION_HEADER);
    match version.and_then(|version| version.to_str().ok()) {
        Some(VERSION) => Ok(()),
        other => Err(Status::failed_precondition(mismatch(
            VERSION,
            other.unwrap_or_default(),
        ))),
    }
}

pub(super) fn mismatch(worker: &str, caller: &str) -> String {
    let [worker, caller] = [worker, caller].map(|version| match version {
        "" => "an unknown version",
        version => version,
    });
    format!("it runs {worker} and its caller runs {caller}, but the versions must be the same")
}
