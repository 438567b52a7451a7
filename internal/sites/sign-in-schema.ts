/** The keys of a site file that say who may sign in, and whose tokens count. */
export const signInKeys = {};
