//! Certificates and keys from files. RSA keys come from the `openssl` program, as ring makes none.

use crate::assert_mentions;
use crate::support::pki::{Authority, provider};
use detent::tls::{Identity, certificates_from_pem_file};
use rcgen::{CertificateParams, KeyPair};
use std::process::Command;
use std::{fs, io};

fn load(chain: impl AsRef<[u8]>, key: impl AsRef<[u8]>) -> detent::Result<Identity> {
    let folder = tempfile::tempdir()?;
    let (chain_path, key_path) = (folder.path().join("chain.pem"), folder.path().join("key.pem"));
    fs::write(&chain_path, chain)?;
    fs::write(&key_path, key)?;
    Identity::from_pem_files(chain_path, key_path)
}

/// What `openssl pkey` or the like prints, given `input`.
fn openssl(arguments: &str, input: &str) -> String {
    let mut file = tempfile::tempfile().unwrap();
    io::Write::write_all(&mut file, input.as_bytes()).unwrap();
    io::Seek::rewind(&mut file).unwrap();
    let output = Command::new("openssl").args(arguments.split(' ')).stdin(file).output();
    let output = output.expect("these tests need the `openssl` program");
    assert!(output.status.success(), "{}", output.stderr.escape_ascii());
    String::from_utf8(output.stdout).unwrap()
}

fn assert_unusable(chain: &str, key: &str, wanted: &str) {
    let loaded = load(chain, key).and_then(|identity| identity.server_config(provider()));
    let error = loaded.expect_err(wanted);
    assert_eq!(error.kind(), detent::ErrorKind::Tls);
    assert_mentions(error, wanted);
}

fn self_signed(key: &str) -> String {
    CertificateParams::default().self_signed(&KeyPair::from_pem(key).unwrap()).unwrap().pem()
}

fn new_key() -> String {
    KeyPair::generate().unwrap().serialize_pem()
}

#[test]
fn a_chain_and_its_key_read_the_same_however_they_were_saved() {
    let authority = Authority::new();
    let issued = authority.issue(&["localhost"]);
    let (chain, key) = (issued.certificate.pem() + &authority.0.pem(), issued.key.serialize_pem());
    let savings: [fn(&str) -> Vec<u8>; 9] = [
        |text| text.into(),
        |text| text.replace('\n', "\r\n").into(),
        |text| text.replace('\n', "\r").into(),
        |text| text.replace("-----BEGIN", "\u{feff}-----BEGIN").into(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
        |text| text.replace('\n', " \n\n\t").into(),
        |text| text.replace("-----BEGIN", "subject=CN = é\n-----BEGIN").into(),
        |text| text.replace("-----\n-----", "----------").trim_end().into(),
    ];
    let both = key.clone() + &chain;
    for (number, save) in savings.into_iter().enumerate() {
        for (chain, key) in [(&chain, &key), (&both, &both)] {
            let (chain, key) = load(save(chain), save(key)).unwrap().into_parts();
            assert_eq!(chain, [issued.certificate.der().clone(), authority.0.der().clone()]);
            assert_eq!(key.secret_der(), issued.key.serialize_der(), "saving {number}");
        }
    }
}

#[test]
#[ignore = "needs the `openssl` program; .ci/run runs it"]
fn each_form_of_key_is_usable() {
    let (rsa, elliptic) = (openssl("genpkey -algorithm RSA", ""), new_key());
    let edwards = KeyPair::generate_for(&rcgen::PKCS_ED25519).unwrap().serialize_pem();
    let parameters = openssl("ecparam -name prime256v1", "");
    for (pkcs8, form, label) in [
        (&rsa, rsa.clone(), "BEGIN PRIVATE KEY"),
        (&elliptic, elliptic.clone(), "BEGIN PRIVATE KEY"),
        (&edwards, edwards.clone(), "BEGIN PRIVATE KEY"),
        (&rsa, openssl("pkey -traditional", &rsa), "BEGIN RSA PRIVATE KEY"),
        (&elliptic, parameters + &openssl("pkey -traditional", &elliptic), "BEGIN EC PRIVATE KEY"),
    ] {
        assert_mentions(&form, label);
        load(self_signed(pkcs8), form).unwrap().server_config(provider()).unwrap();
    }
}

#[test]
fn an_unusable_file_is_named_with_the_cause() {
    let key = new_key();
    let chain = self_signed(&key);
    let without_line = |text: &str| text.replacen(text.lines().nth(2).unwrap(), "", 1);
    for (chain, key, wanted) in [
        (&*key, &*chain, "chain.pem holds a private key but no certificate"),
        (&chain, &chain, "key.pem holds a certificate but no private key"),
        ("", &key, "chain.pem holds no PEM certificate"),
        (&chain, "", "key.pem holds no PEM private key"),
        (&chain, &new_key(), "key.pem is not that of the first certificate in"),
        (&(self_signed(&new_key()) + &chain), &key, "is not that of the first certificate"),
        (&chain[..200], &key, "chain.pem is cut short"),
        (&(chain.clone() + &chain[..200]), &key, "chain.pem is cut short"),
        (&chain, &key[..100], "key.pem is cut short"),
        (&chain.replacen("\nM", "\n!", 1), &key, "chain.pem is not valid PEM"),
        (&chain.replacen("E-----", "E--", 1), &key, "chain.pem has a damaged BEGIN line"),
        (&without_line(&chain), &key, "chain.pem is damaged: certificate 1 "),
        (&(chain.clone() + &without_line(&chain)), &key, "chain.pem is damaged: certificate 2 "),
        (&(chain.clone() + &chain[1..]), &key, "chain.pem has a damaged BEGIN line"),
        (&chain, &without_line(&key), "key.pem: "),
    ] {
        assert_unusable(chain, key, wanted);
    }
}

#[test]
#[ignore = "needs the `openssl` program; .ci/run runs it"]
fn an_encrypted_key_is_named() {
    let key = new_key();
    for form in ["", " -traditional"] {
        let locked = openssl(&format!("pkey -aes256 -passout pass:secret{form}"), &key);
        assert_unusable(&self_signed(&key), &locked, "key.pem holds an encrypted key");
    }
}

#[test]
fn a_path_that_is_no_pem_file_is_named() {
    let folder = tempfile::tempdir().unwrap();
    for path in [&folder.path().join("absent.pem"), folder.path(), "/dev/zero".as_ref()] {
        assert_mentions(certificates_from_pem_file(path).unwrap_err(), path.to_str().unwrap());
    }
}

#[test]
fn debug_output_does_not_show_the_key() {
    let key = new_key();
    let shown = format!("{:?}", load(self_signed(&key), &key).unwrap());
    assert_mentions(shown, "secret key elided");
}
