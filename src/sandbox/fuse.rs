//! The emulated disks as files in a FUSE mount, named by their OSD's number.

use super::disk::{Access, EmulatedDisk};
use fuser::{
    BackgroundSession, Config, Errno, FileAttr, FileHandle, FileType, Filesystem, Generation,
    INodeNo, InitFlags, KernelConfig, LockOwner, MountOption, OpenFlags, ReplyAttr, ReplyData,
    ReplyEmpty, ReplyEntry, ReplyWrite, Request, WriteFlags,
};
use nix::unistd::{getegid, geteuid};
use std::ffi::OsStr;
use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

const VALID_FOR: Duration = Duration::from_secs(86_400);
const FIRST_DISK: u64 = 2;

struct DiskFiles {
    disks: Arc<[EmulatedDisk]>,
    disk_bytes: u64,
}

pub fn mount(
    disks: Arc<[EmulatedDisk]>,
    disk_bytes: u64,
    at: &Path,
) -> io::Result<BackgroundSession> {
    let mut config = Config::default();
    config.mount_options = vec![
        MountOption::FSName("sprout".to_owned()),
        MountOption::NoAtime,
    ];
    fuser::spawn_mount(DiskFiles { disks, disk_bytes }, at, &config)
}

impl DiskFiles {
    fn attributes(&self, ino: INodeNo) -> FileAttr {
        let (kind, perm, size) = if ino == INodeNo::ROOT {
            (FileType::Directory, 0o700, 0)
        } else {
            (FileType::RegularFile, 0o600, self.disk_bytes)
        };
        let uid = geteuid().as_raw();
        let gid = getegid().as_raw();
        let time = UNIX_EPOCH;
        FileAttr {
            ino,
            size,
            blocks: size / 512,
            atime: time,
            mtime: time,
            ctime: time,
            crtime: time,
            kind,
            perm,
            nlink: 1,
            uid,
            gid,
            rdev: 0,
            flags: 0,
            blksize: 4096,
        }
    }

    fn enqueue(&self, ino: INodeNo, offset: u64, access: Access) {
        if let Some(disk) = self.disks.get(ino.0.wrapping_sub(FIRST_DISK) as usize) {
            disk.enqueue(offset, access);
        }
    }
}

impl Filesystem for DiskFiles {
    /// Without these settings, the kernel would hold one disk's requests behind another's.
    fn init(&mut self, _request: &Request, config: &mut KernelConfig) -> io::Result<()> {
        let _ = config.add_capabilities(InitFlags::FUSE_ASYNC_DIO);
        let _ = config.set_max_background(u16::MAX);
        let _ = config.set_congestion_threshold(u16::MAX);
        let _ = config.set_max_readahead(4096);
        Ok(())
    }

    fn lookup(&self, _request: &Request, _parent: INodeNo, name: &OsStr, reply: ReplyEntry) {
        match name
            .to_str()
            .and_then(|name| name.parse::<u64>().ok())
            .filter(|&osd| osd < self.disks.len() as u64)
        {
            Some(osd) => reply.entry(
                &VALID_FOR,
                &self.attributes(INodeNo(FIRST_DISK + osd)),
                Generation(0),
            ),
            None => reply.error(Errno::ENOENT),
        }
    }

    fn getattr(
        &self,
        _request: &Request,
        ino: INodeNo,
        _handle: Option<FileHandle>,
        reply: ReplyAttr,
    ) {
        reply.attr(&VALID_FOR, &self.attributes(ino));
    }

    fn read(
        &self,
        _: &Request,
        ino: INodeNo,
        _: FileHandle,
        offset: u64,
        size: u32,
        _: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyData,
    ) {
        self.enqueue(ino, offset, Access::Read(size as usize, reply));
    }

    fn write(
        &self,
        _: &Request,
        ino: INodeNo,
        _: FileHandle,
        offset: u64,
        data: &[u8],
        _: WriteFlags,
        _: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyWrite,
    ) {
        self.enqueue(ino, offset, Access::Write(data.to_vec(), reply));
    }

    /// A sandbox does not outlast its machine, so nothing needs to reach the host's disk.
    fn fsync(
        &self,
        _request: &Request,
        _ino: INodeNo,
        _handle: FileHandle,
        _data_only: bool,
        reply: ReplyEmpty,
    ) {
        reply.ok();
    }
}
