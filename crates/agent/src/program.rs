//! The approved program, in an interpreter that gives it the data and nothing else.

use wardkey_enclave::messages::LARGEST_RESULT;
use wasmi::{
    Caller, CompilationMode, Config, EnforcedLimits, Engine, Extern, ExternType, Linker, Module,
    Store, StoreLimits, StoreLimitsBuilder, TrapCode, TypedResumableCall, ValType,
};
use zeroize::{Zeroize, Zeroizing};

use crate::Error;

const LARGEST_PROGRAM: usize = 16 << 20;
/// How much fuel is burnt between two looks at whether the use may go on.
const SLICE: u64 = 200_000;
const LARGEST_TABLE: usize = 100_000;

/// A WebAssembly module that exports `run` and `memory`, and imports at most `wardkey.read` and
/// `wardkey.write`.
pub struct Program {
    module: Module,
    hash: String,
}

/// What one run may use.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Limits {
    /// About one unit for each instruction. The default is 10⁹.
    pub fuel: u64,
    /// In bytes. The default is 256 MiB.
    pub memory: usize,
    /// In bytes. The default, and the most, is 256 KiB.
    pub output: usize,
}

struct Host<'a> {
    unread: &'a [u8],
    output: Zeroizing<Vec<u8>>,
    room: usize,
    limits: StoreLimits,
    fault: Option<&'static str>,
}

impl Program {
    /// Checks a module, binary or text. None of it runs.
    pub fn load(file: &[u8]) -> Result<Self, Error> {
        let unfit = |why: String| Error::Invalid(format!("the program cannot be used: {why}"));
        if file.len() > LARGEST_PROGRAM {
            return Err(unfit("it is over 16 MiB".to_owned()));
        }
        let binary = match file {
            [0, b'a', b's', b'm', ..] => file.to_vec(),
            _ => {
                let text = crate::text::decode(file).map_err(|why| unfit(why.to_owned()))?;
                wat::parse_str(&*text).map_err(|error| unfit(error.to_string()))?
            }
        };
        let mut config = Config::default();
        config.consume_fuel(true).allow_start_fn(false).enforced_limits(EnforcedLimits::strict());
        config.compilation_mode(CompilationMode::Eager);
        let module = Module::new(&Engine::new(&config), &binary);
        let module = module.map_err(|error| unfit(error.to_string()))?;
        check_interface(&module).map_err(unfit)?;
        Ok(Self { module, hash: wardkey_enclave::hash(file) })
    }

    /// The SHA-256 of its file, by which terms name it.
    pub fn hash(&self) -> &str {
        &self.hash
    }

    /// What it writes for this data.
    pub fn run(&self, data: &[u8], limits: Limits) -> Result<Vec<u8>, Error> {
        self.run_while(data, limits, || Ok(())).map(|output| output.to_vec())
    }

    /// Its memory is wiped however it ends.
    pub(crate) fn run_while(
        &self,
        data: &[u8],
        limits: Limits,
        may_go_on: impl Fn() -> Result<(), Error>,
    ) -> Result<Zeroizing<Vec<u8>>, Error> {
        let room = limits.output.min(LARGEST_RESULT);
        let bounds = StoreLimitsBuilder::new().memory_size(limits.memory).memories(1);
        let bounds = bounds.tables(1).table_elements(LARGEST_TABLE).trap_on_grow_failure(true);
        let output = Zeroizing::new(Vec::with_capacity(room));
        let host = Host { unread: data, output, room, limits: bounds.build(), fault: None };
        let mut store = Store::new(self.module.engine(), host);
        store.limiter(|host| &mut host.limits);

        let mut linker = Linker::new(self.module.engine());
        let linked = linker
            .func_wrap("wardkey", "read", read)
            .and_then(|linker| linker.func_wrap("wardkey", "write", write));
        let instance = linked
            .ok()
            .and_then(|linker| linker.instantiate_and_start(&mut store, &self.module).ok());
        let instance = instance.ok_or(Error::Failed("it does not fit in its memory"))?;
        let ended = drive(&mut store, instance, limits.fuel, may_go_on);
        if let Some(memory) = instance.get_memory(&store, "memory") {
            memory.data_mut(&mut store).zeroize();
        }
        ended.map(|()| store.into_data().output)
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self { fuel: 1_000_000_000, memory: 256 << 20, output: LARGEST_RESULT }
    }
}

fn drive(
    store: &mut Store<Host<'_>>,
    instance: wasmi::Instance,
    mut fuel: u64,
    may_go_on: impl Fn() -> Result<(), Error>,
) -> Result<(), Error> {
    let mut refuel = |store: &mut Store<Host<'_>>, needed: u64| {
        may_go_on()?;
        fuel += store.get_fuel().unwrap_or_default();
        if fuel < needed {
            return Err(Error::Failed("it ran out of fuel"));
        }
        let slice = needed.max(SLICE).min(fuel);
        fuel -= slice;
        store.set_fuel(slice).map_err(trapped)
    };
    let run = instance.get_typed_func::<(), ()>(&*store, "run").map_err(trapped)?;
    refuel(store, 0)?;
    let mut call = run.call_resumable(&mut *store, ());
    loop {
        if let Some(fault) = store.data().fault {
            return Err(Error::Failed(fault));
        }
        match call.map_err(trapped)? {
            TypedResumableCall::Finished(()) => return Ok(()),
            TypedResumableCall::HostTrap(_) => return Err(Error::Failed("it trapped")),
            TypedResumableCall::OutOfFuel(paused) => {
                refuel(store, paused.required_fuel())?;
                call = paused.resume(&mut *store);
            }
        }
    }
}

/// The kind of trap could carry a few bits of the data to the consumer, so only a limit is named.
fn trapped(error: wasmi::Error) -> Error {
    Error::Failed(match error.as_trap_code() {
        Some(TrapCode::GrowthOperationLimited) => "it wanted too much memory",
        _ => "it trapped",
    })
}

fn check_interface(module: &Module) -> Result<(), String> {
    let is_function = |kind: &ExternType, takes: &[ValType], gives: &[ValType]| {
        kind.func()
            .is_some_and(|function| function.params() == takes && function.results() == gives)
    };
    for import in module.imports() {
        let fits = match (import.module(), import.name()) {
            ("wardkey", "read") => is_function(import.ty(), &[ValType::I32; 2], &[ValType::I32]),
            ("wardkey", "write") => is_function(import.ty(), &[ValType::I32; 2], &[]),
            _ => false,
        };
        if !fits {
            return Err(format!(
                "it imports {:?} {:?}; there are only wardkey.read(i32, i32) -> i32 and wardkey.write(i32, i32)",
                import.module(),
                import.name()
            ));
        }
    }
    let runs = module.get_export("run").is_some_and(|kind| is_function(&kind, &[], &[]));
    match runs && module.get_export("memory").is_some_and(|kind| kind.memory().is_some()) {
        true => Ok(()),
        false => {
            Err("it must export its `memory`, and a function `run` with no parameter or result"
                .to_owned())
        }
    }
}

/// Copies the next bytes of the data, and says how many. 0 is the end.
fn read(mut caller: Caller<'_, Host<'_>>, at: u32, length: u32) -> Result<u32, wasmi::Error> {
    let (buffer, host) = reach(&mut caller, at, length)?;
    let (next, rest) = host.unread.split_at(buffer.len().min(host.unread.len()));
    buffer[..next.len()].copy_from_slice(next);
    host.unread = rest;
    Ok(next.len() as u32)
}

fn write(mut caller: Caller<'_, Host<'_>>, at: u32, length: u32) -> Result<(), wasmi::Error> {
    let (buffer, host) = reach(&mut caller, at, length)?;
    if host.output.len() + buffer.len() > host.room {
        host.fault = Some("it wrote too much");
        return Err(TrapCode::MemoryOutOfBounds.into());
    }
    host.output.extend_from_slice(buffer);
    Ok(())
}

fn reach<'c, 'd>(
    caller: &'c mut Caller<'_, Host<'d>>,
    at: u32,
    length: u32,
) -> Result<(&'c mut [u8], &'c mut Host<'d>), TrapCode> {
    let memory = caller.get_export("memory").and_then(Extern::into_memory);
    let (bytes, host) = memory.ok_or(TrapCode::MemoryOutOfBounds)?.data_and_store_mut(caller);
    let buffer = bytes.get_mut(at as usize..).and_then(|rest| rest.get_mut(..length as usize));
    Ok((buffer.ok_or(TrapCode::MemoryOutOfBounds)?, host))
}
