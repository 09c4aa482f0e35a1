//! A sparse matrix whose entries come and go, linked along both rows and columns.

/// The end of a list, or no row.
pub(crate) const NONE: u32 = u32::MAX;
const ROW: usize = 0;
const COLUMN: usize = 1;

#[derive(Clone, Copy)]
struct Node {
    value: f64,
    /// Each pair is for the row and then for the column.
    place: [u32; 2],
    next: [u32; 2],
    previous: [u32; 2],
}

#[derive(Clone, Copy)]
struct List {
    head: u32,
    length: u32,
    /// Whether it has changed since it was last taken up.
    is_touched: bool,
}

#[derive(Clone, Copy)]
pub(crate) struct Entry {
    pub(crate) id: u32,
    pub(crate) row: usize,
    pub(crate) column: usize,
    pub(crate) value: f64,
}

#[derive(Default)]
pub(crate) struct Linked {
    nodes: Vec<Node>,
    lists: [Vec<List>; 2],
    length: usize,
}

impl Linked {
    /// Empties the matrix, and keeps its memory.
    pub(crate) fn reset(&mut self, shape: [usize; 2], entries: usize) {
        self.nodes.clear();
        self.nodes.reserve(entries + entries / 2);
        self.length = 0;
        for (lists, count) in self.lists.iter_mut().zip(shape) {
            lists.clear();
            lists.resize(count, List { head: NONE, length: 0, is_touched: true });
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.length
    }

    pub(crate) fn row_len(&self, row: usize) -> usize {
        self.lists[ROW][row].length as usize
    }

    pub(crate) fn column_len(&self, column: usize) -> usize {
        self.lists[COLUMN][column].length as usize
    }

    pub(crate) fn row(&self, row: usize) -> impl Iterator<Item = Entry> {
        self.walk::<ROW>(row)
    }

    pub(crate) fn column(&self, column: usize) -> impl Iterator<Item = Entry> {
        self.walk::<COLUMN>(column)
    }

    fn walk<const ALONG: usize>(&self, line: usize) -> impl Iterator<Item = Entry> {
        let mut next = self.lists[ALONG][line].head;
        std::iter::from_fn(move || {
            let Node { value, place: [row, column], next: after, .. } =
                *self.nodes.get(next as usize)?;
            let id = std::mem::replace(&mut next, after[ALONG]);
            Some(Entry { id, row: row as usize, column: column as usize, value })
        })
    }

    /// Searches the shorter of the row and the column.
    pub(crate) fn find(&self, row: usize, column: usize) -> Option<Entry> {
        if self.row_len(row) <= self.column_len(column) {
            self.row(row).find(|entry| entry.column == column)
        } else {
            self.column(column).find(|entry| entry.row == row)
        }
    }

    pub(crate) fn set(&mut self, id: u32, value: f64) {
        let node = &mut self.nodes[id as usize];
        node.value = value;
        self.lists[ROW][node.place[ROW] as usize].is_touched = true;
    }

    /// Whether a row has been touched since the last call for it.
    pub(crate) fn take_row(&mut self, row: usize) -> bool {
        std::mem::take(&mut self.lists[ROW][row].is_touched)
    }

    pub(crate) fn take_column(&mut self, column: usize) -> bool {
        std::mem::take(&mut self.lists[COLUMN][column].is_touched)
    }

    pub(crate) fn touch_rows_of(&mut self, column: usize) {
        self.touch_across::<COLUMN>(column);
    }

    pub(crate) fn touch_columns_of(&mut self, row: usize) {
        self.touch_across::<ROW>(row);
    }

    fn touch_across<const ALONG: usize>(&mut self, line: usize) {
        let mut next = self.lists[ALONG][line].head;
        while let Some(node) = self.nodes.get(next as usize) {
            self.lists[1 - ALONG][node.place[1 - ALONG] as usize].is_touched = true;
            next = node.next[ALONG];
        }
    }

    /// Stores an entry where there is none.
    #[inline]
    pub(crate) fn insert(&mut self, row: usize, column: usize, value: f64) {
        let (id, mut next) = (self.nodes.len() as u32, [NONE; 2]);
        for (along, line) in [(ROW, row), (COLUMN, column)] {
            let list = &mut self.lists[along][line];
            next[along] = std::mem::replace(&mut list.head, id);
            (list.length, list.is_touched) = (list.length + 1, true);
            if let Some(after) = self.nodes.get_mut(next[along] as usize) {
                after.previous[along] = id;
            }
        }
        let place = [row as u32, column as u32];
        self.nodes.push(Node { value, place, next, previous: [NONE; 2] });
        self.length += 1;
    }

    pub(crate) fn remove(&mut self, id: u32) {
        let Node { place, next, previous, .. } = self.nodes[id as usize];
        for along in [ROW, COLUMN] {
            let list = &mut self.lists[along][place[along] as usize];
            (list.length, list.is_touched) = (list.length - 1, true);
            match self.nodes.get_mut(previous[along] as usize) {
                Some(before) => before.next[along] = next[along],
                None => list.head = next[along],
            }
            if let Some(after) = self.nodes.get_mut(next[along] as usize) {
                after.previous[along] = previous[along];
            }
        }
        self.length -= 1;
    }

    pub(crate) fn clear_row(&mut self, row: usize) {
        while self.row_len(row) > 0 {
            self.remove(self.lists[ROW][row].head);
        }
    }

    pub(crate) fn clear_column(&mut self, column: usize) {
        while self.column_len(column) > 0 {
            self.remove(self.lists[COLUMN][column].head);
        }
    }
}
