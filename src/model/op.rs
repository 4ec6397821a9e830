//! One operation of a workload.

use super::named::named_enum;

named_enum! {
    /// What an operation does.
    #[derive(Default)]
    OpKind {
        #[default]
        Read = "read",
        /// Replaces an object, or a range of it.
        Write = "write",
        /// Makes a new object.
        Create = "create",
        Delete = "delete",
        /// Asks for an object's length.
        Head = "head",
        /// Asks for the first 1000 names in a container.
        List = "list",
        /// Has the server make a new object with the bytes of another.
        Copy = "copy",
        CreateContainer = "create-container",
        DeleteContainer = "delete-container",
    }
}
