//! UMB. The files are packed here, so that mutations are not lost to the checksums of tar.
#![no_main]

use gvi_check::Loader;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, bytes) in gvi_check_fuzz::files(input) {
        let mut header = tar::Header::new_gnu();
        header.set_size(bytes.len() as u64);
        let _ = archive.append_data(&mut header, name, bytes);
    }
    let loader = Loader::new().normalize(input.len().is_multiple_of(2));
    gvi_check_fuzz::exercise(loader.bytes("m.umb", archive.into_inner().unwrap()));
});
