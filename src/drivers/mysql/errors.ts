const CANNOT_CONVERT = 3854

export const errnoOf = (error: unknown) => (error as { errno?: unknown } | undefined)?.errno

/**
 * MySQL 9 cannot fill a table of `information_schema` that shows statements while any one of them holds an
 * emoji or binary data. `other` then reads the same from elsewhere.
 */
export const ifUnconvertible =
  <Answer>(other: () => Promise<Answer>) =>
  (error: unknown): Promise<Answer> =>
    errnoOf(error) === CANNOT_CONVERT ? other() : Promise.reject(error)
