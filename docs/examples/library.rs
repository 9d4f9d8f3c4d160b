//! Builds a model in code, checks a property, and verifies the certificate.
//!
//! Run it with `cargo run --example library`.

use gvi_check::{ModelBuilder, ModelType, Options, Property, VerifyOptions, check, verify};

fn main() -> gvi_check::Result<()> {
    // Toss a coin until it shows heads, at a cost of 1 a toss, or pay 3 to skip the game.
    let mut builder = ModelBuilder::new(ModelType::Mdp);
    builder.state().label("init");
    builder.choice([(0, "1/2"), (1, "1/2")]).reward("cost", 1);
    builder.choice([(1, 1)]).reward("cost", 3);
    builder.state().label("goal").choice([(1, 1)]);
    let model = builder.build()?;

    let property: Property = r#"Rmin=? [F "goal"]"#.parse()?;
    let mut options = Options::default();
    options.certificate = true;
    let answer = check(&model, &property, &options)?;

    let certificate = answer.certificate()?.as_bytes();
    let proved = verify(&model, &property, certificate, &VerifyOptions::default())?;
    let bounds = proved.bounds().expect("the model has one initial state");
    println!("{property} lies in {bounds}");
    assert!(bounds.lower() <= 2.0 && 2.0 <= bounds.upper());
    Ok(())
}
