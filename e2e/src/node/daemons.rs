//! How each part of Kubernetes runs on the node. Relative paths are in the node's folder.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use neo4j_user_certs::Authority;
use rustix::process::{Resource, getrlimit};
use serde_json::json;

use super::containment::Containment;
use super::workloads::BASE_IMAGE;
use crate::host::keeper::random_id;
use crate::kubernetes::audit;
use crate::kubernetes::control_plane::{API_SERVER_FLAGS, etcd_flags};
use crate::{Cluster, tool};

/// The bridge that the Pods are on.
pub(super) const NODE_ADDRESS: &str = "10.244.0.1";
pub(super) const SERVICE_RANGE: &str = "10.96.0.0/24";
/// The default, in the node's own `/run`.
pub(super) const CONTAINERD_SOCKET: &str = "/run/containerd/containerd.sock";
const POD_RANGE: &str = "10.244.0.0/24";
const API_SERVICE_ADDRESS: &str = "10.96.0.1";
const ETCD_URL: &str = "http://127.0.0.1:2379";

/// The name of each kubeconfig, with its user and group.
const IDENTITIES: [(&str, &str, &str); 5] = [
    ("admin", "admin", "system:masters"),
    ("controller-manager", "system:kube-controller-manager", "components"),
    ("scheduler", "system:kube-scheduler", "components"),
    ("proxy", "system:kube-proxy", "components"),
    ("kubelet", "system:node:node", "system:nodes"),
];

/// Writes the certificates, and a kubeconfig for each part.
pub(super) fn write_credentials(folder: &Path) -> Result<Cluster> {
    let ca = Authority::new("Kubernetes node CA")?;
    let serving = ca.issue(&[NODE_ADDRESS, API_SERVICE_ADDRESS, "kubernetes.default.svc"])?;
    for (name, pair) in [("tls", serving), ("kubelet-client", ca.issue_client("kube-apiserver")?)] {
        fs::write(folder.join(format!("{name}.crt")), pair.cert_pem)?;
        fs::write(folder.join(format!("{name}.key")), pair.key_pem)?;
    }
    fs::write(folder.join("ca.crt"), ca.cert_pem())?;
    fs::write(folder.join("audit-policy.json"), audit::policy().to_string())?;

    let cluster = Cluster {
        kubeconfig: folder.join("admin.kubeconfig"),
        address: format!("{NODE_ADDRESS}:6443").parse()?,
        kubectl: tool("kubectl")?,
        ca_pem: ca.cert_pem().to_owned(),
        audit_log: folder.join("audit.log"),
        kubectl_cache: folder.join("kubectl-cache"),
        shared: false,
    };
    let mut tokens = String::new();
    for (name, user, group) in IDENTITIES {
        let token = random_id() + &random_id();
        tokens += &format!("{token},{user},{user},{group}\n");
        cluster.write_kubeconfig(&folder.join(format!("{name}.kubeconfig")), &token, "default")?;
    }
    fs::write(folder.join("tokens.csv"), tokens)?;
    Ok(cluster)
}

/// Makes each part's command, and writes the files that it reads.
pub(super) struct Daemons<'a> {
    pub(super) containment: &'a Containment,
    pub(super) folder: &'a Path,
    /// Debian's packages, unpacked.
    pub(super) debian: &'a Path,
}

impl Daemons<'_> {
    pub(super) fn etcd(&self) -> Result<Command> {
        let mut etcd = self.containment.command(tool("etcd")?);
        etcd.args(etcd_flags(ETCD_URL));
        Ok(etcd)
    }

    pub(super) fn api_server(&self) -> Result<Command> {
        let mut server = self.containment.command(tool("kube-apiserver")?);
        server.args(API_SERVER_FLAGS).args([
            &format!("--etcd-servers={ETCD_URL}"),
            &format!("--advertise-address={NODE_ADDRESS}"),
            &format!("--service-cluster-ip-range={SERVICE_RANGE}"),
            "--authorization-mode=Node,RBAC",
            // The second is OpenShift's default, and asks more of whoever sets an owner reference.
            "--enable-admission-plugins=NodeRestriction,OwnerReferencesPermissionEnforcement",
            "--kubelet-client-certificate=kubelet-client.crt",
            "--kubelet-client-key=kubelet-client.key",
            "--kubelet-preferred-address-types=InternalIP",
        ]);
        Ok(server)
    }

    pub(super) fn controller_manager(&self) -> Result<Command> {
        let mut manager = self.containment.command(tool("kube-controller-manager")?);
        manager.args([
            "--kubeconfig=controller-manager.kubeconfig",
            "--leader-elect=false",
            "--secure-port=0",
            "--use-service-account-credentials",
            "--service-account-private-key-file=tls.key",
            "--root-ca-file=ca.crt",
            "--flex-volume-plugin-dir=/var/lib/volume-plugins",
            "--kube-api-qps=200",
        ]);
        Ok(manager)
    }

    pub(super) fn scheduler(&self) -> Result<Command> {
        let mut scheduler = self.containment.command(tool("kube-scheduler")?);
        scheduler.args(["--kubeconfig=scheduler.kubeconfig", "--leader-elect=false", "--secure-port=0"]);
        Ok(scheduler)
    }

    pub(super) fn containerd(&self) -> Result<Command> {
        let ipam = json!({"type": "host-local", "subnet": POD_RANGE, "routes": [{"dst": SERVICE_RANGE}]});
        let bridge = json!({"type": "bridge", "bridge": "pods", "isGateway": true, "hairpinMode": true, "ipam": ipam});
        fs::create_dir(self.folder.join("cni"))?;
        self.write("cni/pods.conflist", json!({"cniVersion": "0.4.0", "name": "pods", "plugins": [bridge]}))?;

        let (folder, debian) = (self.folder.display(), self.debian.display());
        let config = format!(
            r#"version = 2
            # It would write to /opt.
            disabled_plugins = ["io.containerd.internal.v1.opt"]
            [plugins."io.containerd.grpc.v1.cri"]
            sandbox_image = "{BASE_IMAGE}"
            restrict_oom_score_adj = true
            disable_apparmor = true
            disable_hugetlb_controller = true
            cni = {{ bin_dir = "{debian}/usr/lib/cni", conf_dir = "{folder}/cni" }}
            "#
        );
        let mut containerd = self.containment.command("containerd");
        containerd.arg("--config").arg(self.write("containerd.toml", config)?);
        Ok(containerd)
    }

    pub(super) fn kubelet(&self) -> Result<Command> {
        let config = json!({
            "apiVersion": "kubelet.config.k8s.io/v1beta1",
            "kind": "KubeletConfiguration",
            "containerRuntimeEndpoint": format!("unix://{CONTAINERD_SOCKET}"),
            "authentication": {"x509": {"clientCAFile": "ca.crt"}, "webhook": {"enabled": false}},
            "authorization": {"mode": "AlwaysAllow"},
            "cgroupDriver": "cgroupfs",
            "clusterDNS": [NODE_ADDRESS],
            "clusterDomain": "cluster.local",
            "resolvConf": "",
            "volumePluginDir": "/var/lib/volume-plugins",
            // These need no CAP_SYS_RESOURCE, which a CI job may lack.
            "oomScoreAdj": 0,
            "maxOpenFiles": getrlimit(Resource::Nofile).maximum,
            "featureGates": {"KubeletInUserNamespace": true},
            // The machine's swap and its full disk are not the node's business.
            "failSwapOn": false,
            "imageGCHighThresholdPercent": 100,
            "evictionHard": {"memory.available": "10Mi", "nodefs.available": "10Mi", "imagefs.available": "10Mi"},
        });
        let mut kubelet = self.containment.command(tool("kubelet")?);
        kubelet.arg("--config").arg(self.write("kubelet.json", config)?);
        kubelet.args(["--kubeconfig=kubelet.kubeconfig", &format!("--node-ip={NODE_ADDRESS}")]);
        Ok(kubelet)
    }

    pub(super) fn proxy(&self) -> Result<Command> {
        let config = json!({
            "apiVersion": "kubeproxy.config.k8s.io/v1alpha1",
            "kind": "KubeProxyConfiguration",
            "clientConnection": {"kubeconfig": "proxy.kubeconfig"},
            "mode": "iptables",
            "oomScoreAdj": 0,
            // Zero leaves each sysctl as it is.
            "conntrack": {"maxPerCore": 0, "tcpEstablishedTimeout": "0s", "tcpCloseWaitTimeout": "0s"},
        });
        let mut proxy = self.containment.command(tool("kube-proxy")?);
        proxy.arg("--config").arg(self.write("proxy.json", config)?);
        Ok(proxy)
    }

    pub(super) fn dns(&self) -> Result<Command> {
        let config = format!(
            ".:53 {{\nbind {NODE_ADDRESS}\nkubernetes cluster.local {{\nkubeconfig admin.kubeconfig sandbox\n}}\n}}\n"
        );
        let mut coredns = self.containment.command(tool("coredns")?);
        coredns.arg("-conf").arg(self.write("Corefile", config)?);
        Ok(coredns)
    }

    fn write(&self, name: &str, content: impl ToString) -> Result<PathBuf> {
        let path = self.folder.join(name);
        fs::write(&path, content.to_string())?;
        Ok(path)
    }
}
