//! The GitHub action's step, run as `action.yml` tells a runner to.

use std::collections::HashMap;
use std::fs;

use neo4j_user_e2e::chart::release::{documents, items, text};
use neo4j_user_e2e::{Output, WEBHOOK, run, scratch_dir};

use super::forge::{Forge, Machine, OURS};
use super::{VERSION, archive_name, dist};

async fn step(machine: &Machine, forge: &Forge, with: &[(&str, &str)]) -> Output {
    let folder = machine.ours.join(".github/actions/check");
    let action = documents(&fs::read_to_string(folder.join("action.yml")).expect("the action exists")).remove(0);
    let [step] = items(&action["runs"]["steps"]) else { panic!("the action has one step") };
    assert!(!text(&step["run"]).contains("${{"), "the runner would paste that into the script");

    let mut expressions = HashMap::from([("${{ github.action_repository }}".to_owned(), OURS)]);
    for (name, input) in action["inputs"].as_object().expect("it has inputs") {
        let given = with.iter().find(|(given, _)| given == name).map(|(_, value)| *value);
        expressions.insert(format!("${{{{ inputs.{name} }}}}"), given.unwrap_or(text(&input["default"])));
    }
    let mut bash = machine.command("bash");
    bash.args(["--noprofile", "--norc", "-eo", "pipefail", "-c", text(&step["run"])]);
    for (name, expression) in step["env"].as_object().expect("it has an environment") {
        bash.env(name, expressions[text(expression)]);
    }
    bash.env("GITHUB_ACTION_PATH", folder).env("GITHUB_PATH", machine.home.join("path"));
    bash.env("GITHUB_SERVER_URL", &forge.url).env("GITHUB_REPOSITORY", "user/project");
    run(bash, "").await
}

#[tokio::test]
async fn it_downloads_once_annotates_findings_and_takes_every_input_as_text() {
    let (forge, machine) = (Forge::serve(dist()).await, Machine::new());
    let odd = "--a $(touch ran) `touch ran`; *";
    machine.put_user("deploy/app.json", "app");
    machine.put_user(&format!("{odd}/system.json"), "system");

    let all = step(&machine, &forge, &[]).await;
    assert!(all.code == 1 && all.stdout.contains("::error file=") && all.stdout.contains("username-reserved"), "{all}");
    step(&machine, &forge, &[("paths", "deploy")]).await.ok();
    step(&machine, &forge, &[("exclude", "other\nsystem.*\n")]).await.ok();
    let both = step(&machine, &forge, &[("paths", &format!("deploy\n\n{odd}\n")), ("namespace", "prod")]).await;
    assert!(both.code == 1 && both.stdout.contains("Neo4jUser/prod/system"), "{both}");

    machine.put("empty/nothing.yaml", "");
    assert_eq!(step(&machine, &forge, &[("paths", "empty")]).await.code, 2);
    step(&machine, &forge, &[("paths", "empty"), ("ignore", "time-past\ninput-empty\n")]).await.ok();
    machine.put("templates/user.yaml", "{{- if .Values.on }}\nkind: Neo4jUser\n{{- end }}\n");
    step(&machine, &forge, &[("paths", "templates")]).await.ok();
    assert_eq!(step(&machine, &forge, &[("paths", "templates"), ("strict", "true")]).await.code, 1);

    for (input, value) in [("strict", odd), ("namespace", odd), ("ignore", odd), ("paths", "\n")] {
        let refusal = step(&machine, &forge, &[(input, value)]).await;
        assert!(refusal.code == 2 && refusal.to_string().contains(input), "{refusal}");
    }
    assert!(!machine.project.join("ran").exists());
    assert_eq!(*forge.downloads.lock(), ["SHA256SUMS".to_owned(), archive_name(WEBHOOK)]);

    let added = fs::read_to_string(machine.home.join("path")).unwrap();
    let mut later_step = machine.command(WEBHOOK);
    later_step.arg("--version").env("PATH", added.lines().next().unwrap());
    assert_eq!(run(later_step, "").await.ok().stdout, format!("{WEBHOOK} {VERSION}\n"));
}

#[tokio::test]
async fn a_missing_or_damaged_release_is_named_and_leaves_nothing_in_the_cache() {
    let (mirror, machine, archive) = (scratch_dir("mirror"), Machine::new(), archive_name(WEBHOOK));
    let forge = Forge::serve(&mirror).await;
    let url = forge.url.replace("://", "://reader:s3cr3t@") + "/files/";
    let assert_fails = async |cause: &str| {
        let failure = step(&machine, &forge, &[("release-url", &url)]).await;
        assert!(failure.code == 2 && failure.stderr.contains(cause), "{failure}");
        assert!(!failure.to_string().contains("s3cr3t"), "{failure}");
    };
    machine.put_user("app.json", "app");

    assert_fails(&format!("cannot download {}/files/SHA256SUMS", forge.url)).await;
    fs::write(mirror.join("SHA256SUMS"), "").unwrap();
    assert_fails(&format!("does not list {archive}")).await;
    fs::copy(dist().join("SHA256SUMS"), mirror.join("SHA256SUMS")).unwrap();
    // gzip ignores what follows its data, so only the checksum can tell.
    fs::write(mirror.join(&archive), [fs::read(dist().join(&archive)).unwrap(), vec![0]].concat()).unwrap();
    assert_fails("does not have the checksum").await;

    let mut find = machine.command("find");
    find.arg(&machine.home).args(["-type", "f"]);
    assert_eq!(run(find, "").await.ok().stdout, "");
    fs::copy(dist().join(&archive), mirror.join(&archive)).unwrap();
    step(&machine, &forge, &[("release-url", &url)]).await.ok();
}
