//! Tells the user, once, that a recording has failed.

use std::ffi::CString;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use conic_record::Folder;
use pyo3::exceptions::PyRuntimeWarning;
use pyo3::prelude::*;

pub(crate) struct Recording {
    folder: Option<Arc<Folder>>,
    told: AtomicBool,
}

impl Recording {
    pub(crate) fn new(folder: Option<Arc<Folder>>) -> Self {
        Self { folder, told: AtomicBool::new(false) }
    }

    pub(crate) fn warn_of_failure(&self, py: Python) -> PyResult<()> {
        match self.folder.as_deref().and_then(Folder::error) {
            Some(error) if !self.told.swap(true, Relaxed) => {
                let message = CString::new(error.to_string().replace('\0', " "))?;
                PyErr::warn(py, &py.get_type::<PyRuntimeWarning>(), &message, 2)
            }
            _ => Ok(()),
        }
    }
}
