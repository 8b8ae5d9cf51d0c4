"""A real Slurm and a real Grid Engine, each of one node, in namespaces where only loopback exists."""

import os
import re
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support import BIN, Processes, eventually

SLURM_CONF = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket={home}/munge.sock
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SchedulerParameters=sched_interval=2,batch_sched_delay=0
SlurmdParameters=config_overrides
ReturnToService=2
KillWait=30
{more}
NodeName=localhost NodeAddr=127.0.0.1 CPUs=8 RealMemory=64000
PartitionName=main Nodes=ALL Default=YES DefMemPerCPU=500
PartitionName=short Nodes=ALL MaxTime=10 DefMemPerCPU=500
"""
MPI = {"OMPI_MCA_mpi_yield_when_idle": "1"}  # other tests share the cores
MPI |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}


def require(*programs):
    lacking = [one for one in programs if not shutil.which(one)]
    if not lacking and subprocess.run(["unshare", "--net", "--uts", "true"], capture_output=True).returncode:
        lacking = ["root, for namespaces"]
    if lacking and (not os.environ.get("CI") or "root" in lacking[0]):
        pytest.skip(f"this needs {lacking[0]}")
    assert not lacking


class Node:
    """Commands work in `folder`."""

    def __init__(self, processes, folder, env):
        self.folder, self.processes, self.env = folder, processes, env | MPI
        self.env |= {"PATH": f"{BIN}:{os.environ['PATH']}", "OMPI_MCA_oob_tcp_if_include": "lo"}
        setup = (
            "hostname localhost; ip link set lo up; ip addr add 127.0.0.2/8 dev lo; echo up; exec sleep 1d"
        )
        holder = processes.start(shutil.which("unshare"), "--net", "--uts", "sh", "-ec", setup)
        eventually(lambda: "up" in holder.log.read_text())
        self._enter = shutil.which("nsenter"), "--target", str(holder.pid), "--net", "--uts"

    def start(self, *command, env=None):
        return self.processes.start(*self._enter, *command, cwd=self.folder, env=self.env | (env or {}))

    def __call__(self, *command, check=True):
        """Gives all that it printed."""
        done = subprocess.run(
            [*self._enter, *map(str, command)],
            cwd=self.folder,
            env=os.environ | self.env,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        assert not (check and done.returncode), done.stdout
        return done.stdout


@contextmanager
def slurm(folder, more=""):
    require("munged", "slurmctld", "slurmd", "sbatch", "mpirun")
    for part in ("state", "spool"):
        (home := folder / "slurm").joinpath(part).mkdir(parents=True)
    (home / "slurm.conf").write_text(SLURM_CONF.format(home=home, more=more))
    (home / "key").write_bytes(os.urandom(64))
    with Processes(home) as daemons:
        node = Node(daemons, folder, {"SLURM_CONF": str(home / "slurm.conf")})
        files = {"socket": "munge.sock", "key-file": "key", "pid-file": "munged.pid", "seed-file": "seed"}
        node.start(
            "munged", "--foreground", "--force", *(f"--{flag}={home / one}" for flag, one in files.items())
        )
        eventually((home / "munge.sock").exists)
        node.controller = node.start("slurmctld", "-D", "-c")
        node.start("slurmd", "-D", "-c")
        eventually(lambda: node("sinfo", "-h", "-p", "main", "-o", "%T", check=False).strip() == "idle")
        node.workers = lambda states="PD,R": node(
            "squeue", "-h", "-n", "grsm", "-t", states, "-o", "%i"
        ).split()
        try:
            yield node
        finally:
            node("scancel", "--user", "root", "--signal", "KILL", "--full", check=False)
            node("scancel", "--user", "root", check=False)
            eventually(lambda: not node("squeue", "-h").strip())


@contextmanager
def grid_engine(folder):
    """As Debian installs it."""
    require("qconf", "sge_qmaster", "sge_execd")
    shared, tools, home = Path("/usr/share/gridengine"), Path("/usr/lib/gridengine"), folder / "sge"
    for part in ("default/common", "spool/qmaster", "spool/execd", "spool/spooldb"):
        (home / part).mkdir(parents=True)
    for name in ("bin", "lib", "util", "utilbin"):
        (home / name).symlink_to(Path("/var/lib/gridengine", name))

    def configured(text, name, **keys):
        text = text.replace("/var/spool/gridengine", str(home / "spool"))
        for key, value in keys.items():
            text = re.sub(rf"(?m)^{key} .*", f"{key} {value}", text)
        (home / name).write_text(text)
        return home / name

    configured((shared / "default-bootstrap").read_text(), "default/common/bootstrap", admin_user="none")
    configured("localhost\n", "default/common/act_qmaster")
    settings = configured(
        (shared / "default-configuration").read_text(), "global", min_uid=0, min_gid=0, login_shells="none"
    )
    env = {"SGE_ROOT": str(home), "SGE_CELL": "default", "SGE_QMASTER_PORT": "6444", "SGE_EXECD_PORT": "6445"}
    with Processes(home) as daemons:
        node = Node(daemons, folder, env)
        node(tools / "spoolinit", "berkeleydb", "libspoolb", home / "spool/spooldb", "init")
        node(tools / "spooldefaults", "configuration", settings)
        node(tools / "spooldefaults", "complexes", shared / "util/resources/centry")
        node(tools / "spooldefaults", "usersets", shared / "util/resources/usersets")
        node(tools / "spooldefaults", "managers", "root")
        node.start("sge_qmaster", env={"SGE_ND": "1"})
        eventually(lambda: "added" in node("qconf", "-as", "localhost", check=False))
        node.start("sge_execd", env={"SGE_ND": "1"})
        node("qconf", "-Msconf", configured(node("qconf", "-ssconf"), "scheduler", schedule_interval="0:0:1"))
        rules = "user_lists NONE\nxuser_lists NONE\nstart_proc_args NONE\nstop_proc_args NONE\n"
        rules += "urgency_slots min\n"
        rules += "control_slaves FALSE\njob_is_first_task TRUE\naccounting_summary FALSE\nqsort_args NONE\n"
        node("qconf", "-Ap", configured(f"pe_name smp\nslots 8\nallocation_rule $pe_slots\n{rules}", "pe"))
        keys = {
            "qname": "main",
            "hostlist": "localhost",
            "slots": 8,
            "pe_list": "smp",
            "load_thresholds": "NONE",
        }
        node("qconf", "-Aq", configured(node("qconf", "-sq"), "queue", **keys))
        try:
            yield node
        finally:
            node("qdel", "-u", "root", check=False)
