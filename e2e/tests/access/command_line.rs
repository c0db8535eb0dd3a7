//! kubectl's flags, progress, and shell completions.

use std::fs::{self, File};
use std::io::Read;
use std::process::{Command, Stdio};

use neo4j_user_e2e::{CONTROLLER, Sandbox, WEBHOOK, binary, run, scratch_dir};
use rustix::pty::{self, OpenptFlags};

use crate::{access, controller};

#[tokio::test]
async fn the_cluster_and_the_namespace_are_chosen_as_kubectl_does() {
    let ns = Sandbox::attach().namespace().await;
    let file = scratch_dir("kubeconfig").join("config");
    fs::copy(&ns.cluster.kubeconfig, &file).unwrap();
    let path = file.to_str().unwrap();
    let config =
        async |args: &[&str]| ns.cluster.kubectl(&[&["--kubeconfig", path, "config"], args].concat()).await.ok();
    let current = config(&["current-context"]).await.stdout;
    config(&["rename-context", current.trim(), "prod"]).await;
    config(&["set-context", "prod", "--namespace", &ns.name]).await;
    config(&["set-context", "broken", "--cluster=none"]).await;
    config(&["use-context", "broken"]).await;

    let chosen = controller(&ns.cluster, &["access", "neo4j", "--kubeconfig", path, "--context=prod"]).await.ok();
    assert!(chosen.stdout.starts_with(&format!("{}/neo4j: Neo4j ", ns.name)), "{chosen}");
    controller(&ns.cluster, &["access", &format!("{}/neo4j", ns.name)]).await.ok();
    controller(&ns.cluster, &["plan", "-n", &ns.name, "--kubeconfig", path, "--context=prod"]).await.ok();

    let garbled = scratch_dir("kubeconfig").join("garbled");
    fs::write(&garbled, "users: a-secret-token").unwrap();
    let mut broken = ns.cluster.clone();
    broken.kubeconfig.clone_from(&garbled);
    for command in ["plan", "access"] {
        let output = controller(&broken, &[command]).await.denied();
        assert!(output.stderr.contains("kubeconfig is not valid") && !output.stderr.contains("a-secret"), "{output}");
    }
    for command in ["plan", "access"] {
        let mistakes: [(&[&str], _); 5] = [
            (&["--kubeconfig", path], "cannot use the kubeconfig"),
            (&["--kubeconfig", path, "--context=dev"], "no context \"dev\"; it has broken, prod"),
            (&["--kubeconfig=/no/such/file"], "cannot read the kubeconfig /no/such/file"),
            (&["--kubeconfig", garbled.to_str().unwrap()], "the kubeconfig is not valid"),
            (&["-n", "../secrets"], "cannot name a namespace"),
        ];
        for (args, cause) in mistakes {
            let output = controller(&ns.cluster, &[&[command], args].concat()).await;
            assert!(
                output.code == 2 && output.stderr.contains(cause) && !output.stderr.contains("a-secret"),
                "{output}"
            );
        }
    }
    let missing = access(&ns, &["nowhere"]).await;
    assert!(missing.code == 2 && missing.stdout.contains("nowhere: no such target"), "{missing}");
}

#[tokio::test]
async fn progress_is_shown_on_a_terminal_and_nowhere_else() {
    let ns = Sandbox::attach().namespace().await;
    for command in ["plan", "access"] {
        let args = [command, "-n", &ns.name];
        assert_eq!(controller(&ns.cluster, &args).await.ok().stderr, "");

        let screen = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
        pty::unlockpt(&screen).unwrap();
        let terminal =
            pty::ioctl_tiocgptpeer(&screen, OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
        let mut program = Command::new(binary(CONTROLLER));
        program.args(args).env("KUBECONFIG", &ns.cluster.kubeconfig).env("TERM", "xterm").env_remove("NO_COLOR");
        let mut child = program.stdout(Stdio::null()).stderr(terminal).spawn().unwrap();
        drop(program);
        let mut shown = Vec::new();
        // A terminal whose other end is closed gives an error in place of an end of file.
        File::from(screen).read_to_end(&mut shown).ok();
        assert!(child.wait().unwrap().success());
        let shown = String::from_utf8_lossy(&shown);
        assert!(shown.contains("Listing objects") && shown.ends_with("\u{1b}[2K"), "{shown:?}");
    }
}

#[tokio::test]
async fn bash_completes_commands_and_flags_with_the_script_that_each_program_prints() {
    for (program, line, expected) in
        [(CONTROLLER, "access --priv", "--privileged"), (WEBHOOK, "check --str", "--strict")]
    {
        let script = r#"source <("$0" completions bash)
            COMP_WORDS=("$1" "$2" "$3") COMP_CWORD=2
            "$(complete -p "$1" | sed 's/.*-F \([^ ]*\).*/\1/')" "$1" "$3" "$2"
            echo "${COMPREPLY[@]}""#;
        let mut bash = Command::new("bash");
        bash.args(["-c", script]).arg(binary(program)).arg(program).args(line.split(' '));
        assert_eq!(run(bash, "").await.ok().stdout.trim(), expected);
    }
}
