// Loads the package, prints, and exits before a single turn has passed.
import 'perch-mcp';

console.log('one');
process.stdout.write('two\n');
process.exit();
