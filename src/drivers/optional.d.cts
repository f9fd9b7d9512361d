interface Class {
  prototype: object
}

export function loadPg():
  | { Client: Class; Pool: Class; defaults: { parseInputDatesAsUTC?: boolean } }
  | undefined

/** Early releases of mysql2 1 export no Pool. */
export function loadMysql2(): { Connection: Class; Pool?: Class } | undefined

export function isPgLoaded(): boolean
export function isMysql2Loaded(): boolean
