interface Class {
  prototype: object
}

export function loadPg():
  | { Client: Class; Pool: Class; defaults: { parseInputDatesAsUTC?: boolean } }
  | undefined

export function loadMysql2(): { Connection: Class; Pool: Class } | undefined
