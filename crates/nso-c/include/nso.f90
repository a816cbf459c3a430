! nso: nonsmooth optimization, for Fortran 2018. The manual is docs/c-and-fortran.md.
!
! A subroutine does what the function of its name in nso.h does; arrays bring their own lengths. A
! failure is reported in the optional argument `error`, and without that it stops the program.
module nso
  use, intrinsic :: iso_c_binding
  implicit none
  private

  public :: nso_version, nso_function, nso_vector_function
  public :: nso_problem_new, nso_problem_free, nso_set_objective, nso_set_residuals, nso_set_bounds
  public :: nso_add_linear_constraint, nso_add_constraints, nso_set_option, nso_set_checkpoint
  public :: nso_minimize, nso_run_new, nso_ask, nso_tell, nso_finish, nso_run_free
  public :: nso_get, nso_result_free

  integer, parameter, public :: NSO_OK = 0
  integer, parameter, public :: NSO_INVALID = 1
  integer, parameter, public :: NSO_UNSUPPORTED = 2
  integer, parameter, public :: NSO_TOO_LARGE = 3
  integer, parameter, public :: NSO_BAD_START = 4
  integer, parameter, public :: NSO_CALLBACK_FAILED = 5
  integer, parameter, public :: NSO_BAD_CHECKPOINT = 6
  integer, parameter, public :: NSO_UNAVAILABLE = 7
  integer, parameter, public :: NSO_INTERNAL = 8

  type, public :: nso_error
    integer :: code = NSO_OK
    ! Empty after a success. Its indices count from 0.
    character(:), allocatable :: message
  end type

  type, public :: nso_problem
    type(c_ptr), private :: handle = c_null_ptr
  end type

  type, public :: nso_run
    type(c_ptr), private :: handle = c_null_ptr
    integer, private :: n = 0
  end type

  type, public :: nso_result
    type(c_ptr), private :: handle = c_null_ptr
  end type

  ! The value is a string, an integer, a number or an array of numbers.
  interface nso_set_option
    module procedure set_text, set_integer, set_number, set_numbers
  end interface

  ! The value is an allocatable string, a number or an array of numbers.
  interface nso_get
    module procedure get_text, get_number, get_numbers
  end interface

  abstract interface
    integer(c_int) function nso_function(n, x, f, subgradient, data) bind(c)
      import
      integer(c_size_t), value :: n
      real(c_double), intent(in) :: x(n)
      real(c_double), intent(out) :: f
      real(c_double), intent(out), optional :: subgradient(n)
      type(c_ptr), value :: data
    end function

    ! Column i of `jacobian`, which arrives as zeros, is for the gradient of value i.
    integer(c_int) function nso_vector_function(n, x, m, values, jacobian, data) bind(c)
      import
      integer(c_size_t), value :: n, m
      real(c_double), intent(in) :: x(n)
      real(c_double), intent(out) :: values(m)
      real(c_double), intent(inout), optional :: jacobian(n, m)
      type(c_ptr), value :: data
    end function
  end interface

  interface
    type(c_ptr) function c_version() bind(c, name="nso_version")
      import
    end function

    type(c_ptr) function c_error_message() bind(c, name="nso_error_message")
      import
    end function

    integer(c_int32_t) function c_problem_new(n, problem) bind(c, name="nso_problem_new")
      import
      integer(c_size_t), value :: n
      type(c_ptr), intent(out) :: problem
    end function

    subroutine c_problem_free(problem) bind(c, name="nso_problem_free")
      import
      type(c_ptr), value :: problem
    end subroutine

    integer(c_int32_t) function c_set_objective(problem, function, has_subgradient, data) &
      bind(c, name="nso_set_objective")
      import
      type(c_ptr), value :: problem, data
      type(c_funptr), value :: function
      integer(c_int), value :: has_subgradient
    end function

    integer(c_int32_t) function c_set_residuals(problem, loss, m, function, has_jacobian, data) &
      bind(c, name="nso_set_residuals")
      import
      type(c_ptr), value :: problem, data
      character(kind=c_char), intent(in) :: loss(*)
      integer(c_size_t), value :: m
      type(c_funptr), value :: function
      integer(c_int), value :: has_jacobian
    end function

    integer(c_int32_t) function c_set_bounds(problem, n, lower, upper) bind(c, name="nso_set_bounds")
      import
      type(c_ptr), value :: problem
      integer(c_size_t), value :: n
      real(c_double), intent(in) :: lower(*), upper(*)
    end function

    integer(c_int32_t) function c_add_linear_constraint(problem, count, row, columns, lower, upper) &
      bind(c, name="nso_add_linear_constraint")
      import
      type(c_ptr), value :: problem
      integer(c_size_t), value :: count
      real(c_double), intent(in) :: row(*)
      integer(c_size_t), intent(in), optional :: columns(*)
      real(c_double), value :: lower, upper
    end function

    integer(c_int32_t) function c_add_constraints(problem, m, lower, upper, function, has_jacobian, data) &
      bind(c, name="nso_add_constraints")
      import
      type(c_ptr), value :: problem, data
      integer(c_size_t), value :: m
      real(c_double), intent(in) :: lower(*), upper(*)
      type(c_funptr), value :: function
      integer(c_int), value :: has_jacobian
    end function

    integer(c_int32_t) function c_set_option(problem, name, value) bind(c, name="nso_set_option")
      import
      type(c_ptr), value :: problem
      character(kind=c_char), intent(in) :: name(*), value(*)
    end function

    integer(c_int32_t) function c_set_numbers(problem, name, count, numbers) bind(c, name="nso_set_numbers")
      import
      type(c_ptr), value :: problem
      character(kind=c_char), intent(in) :: name(*)
      integer(c_size_t), value :: count
      real(c_double), intent(in) :: numbers(*)
    end function

    integer(c_int32_t) function c_set_checkpoint(problem, path, name) bind(c, name="nso_set_checkpoint")
      import
      type(c_ptr), value :: problem
      character(kind=c_char), intent(in) :: path(*), name(*)
    end function

    integer(c_int32_t) function c_minimize(problem, n, start, result) bind(c, name="nso_minimize")
      import
      type(c_ptr), value :: problem
      integer(c_size_t), value :: n
      real(c_double), intent(in) :: start(*)
      type(c_ptr), intent(out) :: result
    end function

    integer(c_int32_t) function c_run_new(problem, n, start, has_subgradients, run) bind(c, name="nso_run_new")
      import
      type(c_ptr), value :: problem
      integer(c_size_t), value :: n
      real(c_double), intent(in) :: start(*)
      integer(c_int), value :: has_subgradients
      type(c_ptr), intent(out) :: run
    end function

    integer(c_int32_t) function c_pending(run, count) bind(c, name="nso_pending")
      import
      type(c_ptr), value :: run
      integer(c_size_t), intent(inout) :: count
    end function

    integer(c_int32_t) function c_ask(run, length, points) bind(c, name="nso_ask")
      import
      type(c_ptr), value :: run
      integer(c_size_t), value :: length
      real(c_double), intent(out) :: points(*)
    end function

    integer(c_int32_t) function c_tell(run, count, values, length, subgradients) bind(c, name="nso_tell")
      import
      type(c_ptr), value :: run
      integer(c_size_t), value :: count, length
      real(c_double), intent(in) :: values(*)
      real(c_double), intent(in), optional :: subgradients(*)
    end function

    integer(c_int32_t) function c_finish(run, result) bind(c, name="nso_finish")
      import
      type(c_ptr), value :: run
      type(c_ptr), intent(out) :: result
    end function

    subroutine c_run_free(run) bind(c, name="nso_run_free")
      import
      type(c_ptr), value :: run
    end subroutine

    integer(c_int32_t) function c_get_numbers(result, name, count, numbers) bind(c, name="nso_get_numbers")
      import
      type(c_ptr), value :: result
      character(kind=c_char), intent(in) :: name(*)
      integer(c_size_t), value :: count
      real(c_double), intent(inout) :: numbers(*)
    end function

    integer(c_int32_t) function c_get_text(result, name, value) bind(c, name="nso_get_text")
      import
      type(c_ptr), value :: result
      character(kind=c_char), intent(in) :: name(*)
      type(c_ptr), intent(out) :: value
    end function

    subroutine c_result_free(result) bind(c, name="nso_result_free")
      import
      type(c_ptr), value :: result
    end subroutine

    integer(c_size_t) function c_strlen(text) bind(c, name="strlen")
      import
      type(c_ptr), value :: text
    end function
  end interface

contains

  function nso_version() result(version)
    character(:), allocatable :: version
    call from_c(c_version(), version)
  end function

  subroutine nso_problem_new(n, problem, error)
    integer, intent(in) :: n
    type(nso_problem), intent(out) :: problem
    type(nso_error), intent(out), optional :: error
    call check(c_problem_new(int(n, c_size_t), problem%handle), error)
  end subroutine

  subroutine nso_problem_free(problem)
    type(nso_problem), intent(inout) :: problem
    call c_problem_free(problem%handle)
    problem%handle = c_null_ptr
  end subroutine

  subroutine nso_set_objective(problem, function, has_subgradient, data, error)
    type(nso_problem), intent(inout) :: problem
    procedure(nso_function) :: function
    logical, intent(in) :: has_subgradient
    type(c_ptr), intent(in), optional :: data
    type(nso_error), intent(out), optional :: error
    call check(c_set_objective(problem%handle, c_funloc(function), flag(has_subgradient), or_null(data)), error)
  end subroutine

  subroutine nso_set_residuals(problem, loss, m, function, has_jacobian, data, error)
    type(nso_problem), intent(inout) :: problem
    character(*), intent(in) :: loss
    integer, intent(in) :: m
    procedure(nso_vector_function) :: function
    logical, intent(in) :: has_jacobian
    type(c_ptr), intent(in), optional :: data
    type(nso_error), intent(out), optional :: error
    call check(c_set_residuals(problem%handle, to_c(loss), int(m, c_size_t), c_funloc(function), &
                               flag(has_jacobian), or_null(data)), error)
  end subroutine

  subroutine nso_set_bounds(problem, lower, upper, error)
    type(nso_problem), intent(inout) :: problem
    real(c_double), intent(in) :: lower(:), upper(:)
    type(nso_error), intent(out), optional :: error
    if (refused(size(lower) /= size(upper), "lower and upper differ in length", error)) return
    call check(c_set_bounds(problem%handle, size(lower, kind=c_size_t), lower, upper), error)
  end subroutine

  ! The `columns` of a sparse row count from 1.
  subroutine nso_add_linear_constraint(problem, row, lower, upper, columns, error)
    type(nso_problem), intent(inout) :: problem
    real(c_double), intent(in) :: row(:), lower, upper
    integer, intent(in), optional :: columns(:)
    type(nso_error), intent(out), optional :: error
    ! Until it is allocated, it is passed as an absent argument.
    integer(c_size_t), allocatable :: from_zero(:)
    if (present(columns)) then
      if (refused(size(columns) /= size(row), "row and columns differ in length", error)) return
      if (refused(any(columns < 1), "a column is below 1", error)) return
      from_zero = columns - 1
    end if
    call check(c_add_linear_constraint(problem%handle, size(row, kind=c_size_t), row, from_zero, lower, upper), error)
  end subroutine

  subroutine nso_add_constraints(problem, lower, upper, function, has_jacobian, data, error)
    type(nso_problem), intent(inout) :: problem
    real(c_double), intent(in) :: lower(:), upper(:)
    procedure(nso_vector_function) :: function
    logical, intent(in) :: has_jacobian
    type(c_ptr), intent(in), optional :: data
    type(nso_error), intent(out), optional :: error
    if (refused(size(lower) /= size(upper), "lower and upper differ in length", error)) return
    call check(c_add_constraints(problem%handle, size(lower, kind=c_size_t), lower, upper, c_funloc(function), &
                                 flag(has_jacobian), or_null(data)), error)
  end subroutine

  subroutine set_text(problem, name, value, error)
    type(nso_problem), intent(inout) :: problem
    character(*), intent(in) :: name, value
    type(nso_error), intent(out), optional :: error
    call check(c_set_option(problem%handle, to_c(name), to_c(value)), error)
  end subroutine

  subroutine set_integer(problem, name, value, error)
    type(nso_problem), intent(inout) :: problem
    character(*), intent(in) :: name
    integer, intent(in) :: value
    type(nso_error), intent(out), optional :: error
    call set_numbers(problem, name, [real(value, c_double)], error)
  end subroutine

  subroutine set_number(problem, name, value, error)
    type(nso_problem), intent(inout) :: problem
    character(*), intent(in) :: name
    real(c_double), intent(in) :: value
    type(nso_error), intent(out), optional :: error
    call set_numbers(problem, name, [value], error)
  end subroutine

  subroutine set_numbers(problem, name, value, error)
    type(nso_problem), intent(inout) :: problem
    character(*), intent(in) :: name
    real(c_double), intent(in) :: value(:)
    type(nso_error), intent(out), optional :: error
    call check(c_set_numbers(problem%handle, to_c(name), size(value, kind=c_size_t), value), error)
  end subroutine

  subroutine nso_set_checkpoint(problem, path, name, error)
    type(nso_problem), intent(inout) :: problem
    character(*), intent(in) :: path, name
    type(nso_error), intent(out), optional :: error
    call check(c_set_checkpoint(problem%handle, to_c(path), to_c(name)), error)
  end subroutine

  ! Recursive, since an objective may minimize too.
  recursive subroutine nso_minimize(problem, start, result, error)
    type(nso_problem), intent(in) :: problem
    real(c_double), intent(in) :: start(:)
    type(nso_result), intent(out) :: result
    type(nso_error), intent(out), optional :: error
    call check(c_minimize(problem%handle, size(start, kind=c_size_t), start, result%handle), error)
  end subroutine

  subroutine nso_run_new(problem, start, has_subgradients, run, error)
    type(nso_problem), intent(in) :: problem
    real(c_double), intent(in) :: start(:)
    logical, intent(in) :: has_subgradients
    type(nso_run), intent(out) :: run
    type(nso_error), intent(out), optional :: error
    run%n = size(start)
    call check(c_run_new(problem%handle, size(start, kind=c_size_t), start, flag(has_subgradients), run%handle), error)
  end subroutine

  ! Each column is a point. There is none once the run has ended.
  subroutine nso_ask(run, points, error)
    type(nso_run), intent(in) :: run
    real(c_double), allocatable, intent(out) :: points(:, :)
    type(nso_error), intent(out), optional :: error
    integer(c_size_t) :: count
    integer(c_int32_t) :: code
    count = 0
    code = c_pending(run%handle, count)
    allocate (points(run%n, count))
    if (code == NSO_OK) code = c_ask(run%handle, size(points, kind=c_size_t), points)
    call check(code, error)
  end subroutine

  subroutine nso_tell(run, values, subgradients, error)
    type(nso_run), intent(inout) :: run
    real(c_double), intent(in) :: values(:)
    real(c_double), intent(in), optional, contiguous :: subgradients(:, :)
    type(nso_error), intent(out), optional :: error
    integer(c_size_t) :: length
    length = 0
    if (present(subgradients)) length = size(subgradients, kind=c_size_t)
    call check(c_tell(run%handle, size(values, kind=c_size_t), values, length, subgradients), error)
  end subroutine

  subroutine nso_finish(run, result, error)
    type(nso_run), intent(inout) :: run
    type(nso_result), intent(out) :: result
    type(nso_error), intent(out), optional :: error
    call check(c_finish(run%handle, result%handle), error)
  end subroutine

  subroutine nso_run_free(run)
    type(nso_run), intent(inout) :: run
    call c_run_free(run%handle)
    run%handle = c_null_ptr
  end subroutine

  subroutine get_text(result, name, value, error)
    type(nso_result), intent(in) :: result
    character(*), intent(in) :: name
    character(:), allocatable, intent(inout) :: value
    type(nso_error), intent(out), optional :: error
    type(c_ptr) :: text
    integer(c_int32_t) :: code
    code = c_get_text(result%handle, to_c(name), text)
    if (code == NSO_OK) call from_c(text, value)
    call check(code, error)
  end subroutine

  subroutine get_number(result, name, value, error)
    type(nso_result), intent(in) :: result
    character(*), intent(in) :: name
    real(c_double), intent(inout) :: value
    type(nso_error), intent(out), optional :: error
    real(c_double) :: values(1)
    values = value
    call get_numbers(result, name, values, error)
    value = values(1)
  end subroutine

  subroutine get_numbers(result, name, value, error)
    type(nso_result), intent(in) :: result
    character(*), intent(in) :: name
    real(c_double), intent(inout) :: value(:)
    type(nso_error), intent(out), optional :: error
    call check(c_get_numbers(result%handle, to_c(name), size(value, kind=c_size_t), value), error)
  end subroutine

  subroutine nso_result_free(result)
    type(nso_result), intent(inout) :: result
    call c_result_free(result%handle)
    result%handle = c_null_ptr
  end subroutine

  subroutine check(code, error)
    integer(c_int32_t), intent(in) :: code
    type(nso_error), intent(out), optional :: error
    character(:), allocatable :: message
    message = ""
    if (code /= NSO_OK) call from_c(c_error_message(), message)
    call report(code, message, error)
  end subroutine

  ! For the faults that C cannot see.
  logical function refused(is_wrong, message, error)
    logical, intent(in) :: is_wrong
    character(*), intent(in) :: message
    type(nso_error), intent(out), optional :: error
    refused = is_wrong
    if (is_wrong) call report(NSO_INVALID, message, error)
  end function

  subroutine report(code, message, error)
    integer(c_int32_t), intent(in) :: code
    character(*), intent(in) :: message
    type(nso_error), intent(out), optional :: error
    if (present(error)) then
      error%code = code
      error%message = message
    else if (code /= NSO_OK) then
      error stop "nso: "//message
    end if
  end subroutine

  pure function to_c(text)
    character(*), intent(in) :: text
    character(len_trim(text) + 1, c_char) :: to_c
    to_c = trim(text)//c_null_char
  end function

  subroutine from_c(address, text)
    type(c_ptr), intent(in) :: address
    character(:), allocatable, intent(out) :: text
    character(kind=c_char), pointer :: letters(:)
    call c_f_pointer(address, letters, [c_strlen(address)])
    allocate (character(size(letters)) :: text)
    text(:) = transfer(letters, text)
  end subroutine

  pure integer(c_int) function flag(is_set)
    logical, intent(in) :: is_set
    flag = merge(1, 0, is_set)
  end function

  type(c_ptr) function or_null(data)
    type(c_ptr), intent(in), optional :: data
    or_null = c_null_ptr
    if (present(data)) or_null = data
  end function
end module
