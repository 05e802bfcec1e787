//! The published verdicts of a pool's instances.

use std::sync::Arc;

use super::instance::InstanceReport;

/// Each report has its own copy of the verdicts, and copies share all chunks but the changed ones.
const CHUNK: usize = 32;

#[derive(Debug, Clone, Default)]
pub(crate) struct Instances {
    names: Arc<indexmap::IndexSet<Arc<str>, foldhash::fast::RandomState>>,
    /// In the order of `names`.
    chunks: Vec<Arc<[InstanceReport]>>,
}

impl Instances {
    pub(crate) fn len(&self) -> usize {
        self.names.len()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.names.is_empty()
    }

    pub(crate) fn get(&self, name: &str) -> Option<&InstanceReport> {
        let index = self.names.get_index_of(name)?;
        self.chunks.get(index / CHUNK)?.get(index % CHUNK)
    }

    pub(crate) fn values(&self) -> impl Iterator<Item = &InstanceReport> + Clone {
        self.chunks.iter().flat_map(|chunk| chunk.iter())
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (&Arc<str>, &InstanceReport)> + Clone {
        self.names.iter().zip(self.values())
    }

    pub(super) fn replace(&mut self, index: usize, report: InstanceReport) {
        let chunk = self.chunks.get_mut(index / CHUNK).map(Arc::make_mut);
        if let Some(old) = chunk.and_then(|chunk| chunk.get_mut(index % CHUNK)) {
            *old = report;
        }
    }
}

/// No name may come twice.
impl FromIterator<(Arc<str>, InstanceReport)> for Instances {
    fn from_iter<I: IntoIterator<Item = (Arc<str>, InstanceReport)>>(instances: I) -> Self {
        let (names, reports): (_, Vec<_>) = instances.into_iter().unzip();
        Self { names: Arc::new(names), chunks: reports.chunks(CHUNK).map(Arc::from).collect() }
    }
}

#[cfg(test)]
impl std::ops::Index<usize> for Instances {
    type Output = InstanceReport;

    fn index(&self, index: usize) -> &InstanceReport {
        &self.chunks[index / CHUNK][index % CHUNK]
    }
}

#[cfg(test)]
impl std::ops::Index<&str> for Instances {
    type Output = InstanceReport;

    fn index(&self, name: &str) -> &InstanceReport {
        self.get(name).unwrap()
    }
}
