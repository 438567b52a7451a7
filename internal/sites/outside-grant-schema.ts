/** The keys of a grant that bound what a package may send to other machines, and receive from them. */
export const outsideGrantKeys = {};
