interface Class {
  new (...args: never[]): object
  prototype: object
}

export interface Pg {
  Client: Class
  Pool: Class
  defaults: { parseInputDatesAsUTC?: boolean }
}

export function loadPg(): Pg | undefined
export function loadNeon(): Pg | undefined

export function loadPostgresJs(): ((options: object) => unknown) | undefined
export function requirePostgresJs(): ((options: object) => unknown) | undefined

/** Early releases of mysql2 1 export no Pool. */
export function loadMysql2(): { Connection: Class; Pool?: Class } | undefined

export function isPgLoaded(): boolean
export function isMysql2Loaded(): boolean
