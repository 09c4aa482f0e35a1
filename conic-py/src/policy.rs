//! A policy and its file.

use std::path::PathBuf;
use std::sync::Arc;

use policy_mlp::PolicyFile;
use pyo3::prelude::*;

use crate::errors::of_policy;
use crate::job;

#[pyclass(frozen, module = "conic_unfold._native")]
pub(crate) struct Policy {
    file: Arc<PolicyFile>,
    shared: Arc<dyn conic_core::Policy>,
}

pub(crate) fn shared(policy: Option<&Policy>) -> conic_bind::SharedPolicy {
    policy.map(|policy| policy.shared.clone())
}

impl From<PolicyFile> for Policy {
    fn from(file: PolicyFile) -> Self {
        Self { shared: file.policy(), file: Arc::new(file) }
    }
}

#[pymethods]
impl Policy {
    #[staticmethod]
    fn from_json(text: &str) -> PyResult<Self> {
        Ok(PolicyFile::from_json(text).map_err(of_policy)?.into())
    }

    fn to_json(&self) -> PyResult<String> {
        self.file.to_json().map_err(of_policy)
    }

    #[staticmethod]
    fn load(py: Python, path: PathBuf) -> PyResult<Self> {
        Ok(job::run(py, false, || PolicyFile::load(path))?.map_err(of_policy)?.into())
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        let file = self.file.clone();
        job::run(py, false, move || file.save(path))?.map_err(of_policy)
    }
}
