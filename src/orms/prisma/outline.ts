/** The form of a call's arguments. Hot path: this runs for every call in a request. */
export const outlineOf = (_args: unknown): unknown => undefined
