/** The part of `env` that deals with other machines. */
export type Outside = object;
