//! Prints `manifests/crds.yaml`.

fn main() -> anyhow::Result<()> {
    print!("{}", neo4j_user_shared::api::crds_yaml()?);
    Ok(())
}
