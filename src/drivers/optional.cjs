// CommonJS, with literal names inside a try: that finds the application's own copy of a driver under
// Node and in bundles alike, and is no error where the driver is not installed.
exports.loadPg = () => {
  try {
    return require('pg')
  } catch {
    return undefined
  }
}

exports.loadMysql2 = () => {
  try {
    return require('mysql2')
  } catch {
    return undefined
  }
}
